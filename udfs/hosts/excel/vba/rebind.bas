Option Explicit
Option Private Module

' Excel saves a call with the path of the add-in that it used, and may not bind a bare name on loading. Entering such
' a formula again, without any path, ties it to this machine's add-in. It also calculates the cell, so nothing that
' works is entered again, and under manual calculation a cell keeps its saved value until Excel itself drops it.

Private waiting As Collection ' broken cells that still show a saved value, each with that value
Private examined As String ' the workbooks that a click on #NAME? has had examined

' False if Excel refused, as it may while a workbook leaves Protected View.
Public Function RebindIfOurs(ByVal book As Workbook) As Boolean
    On Error GoTo refused
    If IsOurs(book) Then Rebind book
    RebindIfOurs = True
refused:
End Function

' A workbook that a script wrote has neither a link nor our mark, so it waits until a broken cell is selected.
Public Sub RebindIfUnbound(ByVal cell As Range)
    Dim key As String
    On Error GoTo refused
    If Not ShowsNameError(cell) Then Exit Sub
    key = "|" & cell.Worksheet.Parent.FullName & "|"
    If InStr(examined, key) > 0 Or Not CallsXlcb(cell.Formula) Then Exit Sub
    examined = examined & key ' the cause may be another, and entering formulas empties the Undo list
    Rebind cell.Worksheet.Parent
refused:
End Sub

' Once a calculation has reached one of the waiting cells, the saved values are gone anyway.
Public Sub RebindWaiting(ByVal sheet As Object)
    Dim entry As Variant, cells As Collection, others As Collection, hasChanged As Boolean
    If waiting Is Nothing Then Exit Sub
    Set cells = New Collection
    Set others = New Collection
    For Each entry In waiting
        If BookOf(entry(0)) = sheet.Parent.FullName Then
            cells.Add entry(0)
            If CStr(entry(0).Value2) <> entry(1) Then hasChanged = True
        ElseIf BookOf(entry(0)) <> "" Then
            others.Add entry
        End If
    Next entry
    If Not hasChanged Then Exit Sub
    Set waiting = others
    On Error Resume Next
    ReenterAll sheet.Parent, New Collection, cells
    sheet.Calculate
End Sub

Private Function BookOf(ByVal cell As Range) As String
    On Error Resume Next ' the workbook may have been closed, or the cell deleted
    BookOf = cell.Worksheet.Parent.FullName
End Function

' Whether the workbook links to an xlcb add-in or comes from a template. No cell is looked at.
Private Function IsOurs(ByVal book As Workbook) As Boolean
    Dim links As Variant, link As Variant
    If book.IsAddin Then Exit Function
    links = book.LinkSources(xlExcelLinks)
    If IsArray(links) Then
        For Each link In links
            If LCase$(Right$(link, Len("xlcb.xlam"))) = "xlcb.xlam" Then IsOurs = True
        Next link
    End If
    If Not IsOurs Then IsOurs = (book.BuiltinDocumentProperties("Author").Value = "xlcb")
End Function

Public Sub Rebind(ByVal book As Workbook)
    Dim sheet As Worksheet, calls As Collection, cells As Collection, broken As Collection, item As Variant
    Dim isUnbound As Boolean
    Set calls = New Collection
    For Each sheet In book.Worksheets
        If Not sheet.ProtectContents Then CollectCalls sheet, calls
    Next sheet
    For Each item In calls
        If ShowsNameError(item) Then isUnbound = True
    Next item
    Set cells = New Collection
    For Each item In calls
        ' IFERROR and ISERROR hide #NAME?, so such a formula is judged by the others.
        If HasPath(item.Formula) Or ShowsNameError(item) Or (isUnbound And InStr(item.Formula, "ERROR(") > 0) Then
            If Application.Calculation = xlCalculationManual And Not IsError(item.Value2) Then
                If waiting Is Nothing Then Set waiting = New Collection
                waiting.Add Array(item, CStr(item.Value2))
            Else
                cells.Add item
            End If
        End If
    Next item
    Set broken = New Collection
    For Each item In book.Names
        If HasPath(item.RefersTo) Or (isUnbound And CallsXlcb(item.RefersTo)) Then broken.Add item
    Next item
    If broken.Count + cells.Count > 0 Then ReenterAll book, broken, cells
End Sub

' Each block of formulas is read at once, since asking for them singly is slow in a large workbook.
Private Sub CollectCalls(ByVal sheet As Worksheet, ByVal found As Collection)
    Dim block As Range, formulas As Variant, i As Long, j As Long
    If HasNoFormula(sheet.UsedRange) Then Exit Sub ' SpecialCells would fail
    For Each block In sheet.UsedRange.SpecialCells(xlCellTypeFormulas).Areas
        formulas = block.Formula
        If IsArray(formulas) Then
            For i = 1 To UBound(formulas, 1)
                For j = 1 To UBound(formulas, 2)
                    If CallsXlcb(formulas(i, j)) Then found.Add block.Cells(i, j)
                Next j
            Next i
        ElseIf CallsXlcb(formulas) Then
            found.Add block
        End If
    Next block
End Sub

Private Function CallsXlcb(ByVal formula As String) As Boolean
    If MayCallXlcb(formula) Then CallsXlcb = CallCount(formula) > 0 Or InStr(1, formula, "XLCB_WHY(", vbTextCompare) > 0
End Function

Private Function HasPath(ByVal formula As String) As Boolean
    HasPath = CallsXlcb(formula) And WithoutAddinPath(formula) <> formula
End Function

Private Function ShowsNameError(ByVal cell As Range) As Boolean
    If IsError(cell.Value2) Then ShowsNameError = (CStr(cell.Value2) = CStr(CVErr(xlErrName)))
End Function

Private Function WithoutAddinPath(ByVal formula As String) As String
    Dim finish As Long, start As Long
    Do
        finish = InStr(1, formula, "xlcb.xlam'!", vbTextCompare)
        If finish = 0 Then Exit Do
        start = InStrRev(formula, "'", finish)
        Do While start > 2 ' an apostrophe inside the path is doubled
            If Mid$(formula, start - 1, 1) <> "'" Then Exit Do
            start = InStrRev(formula, "'", start - 2)
        Loop
        If start = 0 Then Exit Do
        formula = Left$(formula, start - 1) & Mid$(formula, finish + Len("xlcb.xlam'!"))
    Loop
    WithoutAddinPath = Replace(Replace(formula, "xlcb.xlam!", "", 1, -1, vbTextCompare), "_xludf.", "")
End Function

Private Sub ReenterAll(ByVal book As Workbook, ByVal definedNames As Collection, ByVal cells As Collection)
    Dim item As Variant, wasSaved As Boolean, mode As Long, hadEvents As Boolean, allEntered As Boolean
    wasSaved = book.Saved
    hadEvents = Application.EnableEvents
    mode = Application.Calculation
    Application.Calculation = xlCalculationManual
    Application.EnableEvents = False
    On Error Resume Next ' whatever happens to one formula, the settings must be put back
    For Each item In definedNames
        item.RefersTo = WithoutAddinPath(item.RefersTo)
    Next item
    allEntered = (Err.Number = 0)
    For Each item In cells
        If Not Reentered(item) Then allEntered = False
    Next item
    Application.EnableEvents = hadEvents
    Application.Calculation = mode
    book.Saved = wasSaved
    On Error GoTo 0
    If Not allEntered Then Err.Raise 1004
End Sub

Private Function Reentered(ByVal cell As Range) As Boolean
    Dim isText As Boolean
    On Error Resume Next
    isText = (cell.NumberFormat = "@") ' which would take the formula for text
    If isText Then cell.NumberFormat = "General"
    If Err.Number = 0 Then Reenter cell
    Reentered = (Err.Number = 0)
    If isText Then cell.NumberFormat = "@"
End Function

Private Sub Reenter(ByVal cell As Range)
    If Not cell.HasArray Then
        EnterFormula cell, WithoutAddinPath(FormulaAsTyped(cell))
    ElseIf cell.Address = cell.CurrentArray.Cells(1, 1).Address Then
        cell.CurrentArray.FormulaArray = WithoutAddinPath(cell.FormulaArray)
    End If
End Sub

' Here and below, the cell is an Object so that this compiles in an Excel without Formula2.
Private Function FormulaAsTyped(ByVal cell As Object) As String
    FormulaAsTyped = cell.Formula
    On Error Resume Next
    FormulaAsTyped = cell.Formula2
End Function

Public Sub EnterFormula(ByVal cell As Object, ByVal formula As String)
    On Error GoTo noDynamicArrays
    cell.Formula2 = formula
    Exit Sub
noDynamicArrays:
    If Err.Number <> 438 Then Err.Raise Err.Number
    cell.Formula = formula
End Sub
