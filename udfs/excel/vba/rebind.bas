Option Explicit
Option Private Module

' Excel saves a call with the path of the add-in that it used, and may not bind a bare name on loading.
' Entering the formulas again, without any path, ties them to this machine's add-in.

Public Function CallsXlcb(ByVal formula As String) As Boolean
    Dim functionName As Variant
    For Each functionName In Split(FUNCTION_NAMES, ",")
        If InStr(1, formula, functionName & "(", vbTextCompare) > 0 Then
            CallsXlcb = True
            Exit Function
        End If
    Next functionName
End Function

Public Function WithoutAddinPath(ByVal formula As String) As String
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

Public Sub RebindWorkbook(ByVal book As Workbook)
    Dim sheet As Worksheet, found As Collection, cell As Variant, wasSaved As Boolean, mode As Long, hadEvents As Boolean
    If book.IsAddin Then Exit Sub
    Set found = New Collection
    For Each sheet In book.Worksheets
        If Not sheet.ProtectContents Then CollectCalls sheet, found
    Next sheet
    If found.Count = 0 Then Exit Sub
    wasSaved = book.Saved
    hadEvents = Application.EnableEvents
    On Error Resume Next ' whatever happens to one cell, the settings must be put back
    mode = Application.Calculation
    Application.Calculation = xlCalculationManual
    Application.EnableEvents = False
    For Each cell In found
        Reenter cell
    Next cell
    Application.EnableEvents = hadEvents
    Application.Calculation = mode
    book.Saved = wasSaved
End Sub

Private Sub CollectCalls(ByVal sheet As Worksheet, ByVal found As Collection)
    Dim formulas As Range, cell As Range
    On Error Resume Next ' SpecialCells fails on a sheet without formulas
    Set formulas = sheet.UsedRange.SpecialCells(xlCellTypeFormulas)
    On Error GoTo 0
    If formulas Is Nothing Then Exit Sub
    For Each cell In formulas.Cells
        If CallsXlcb(cell.Formula) Then found.Add cell
    Next cell
End Sub

' The cell is an Object so that this compiles in an Excel without Formula2.
Private Sub Reenter(ByVal cell As Object)
    If cell.HasArray Then
        If cell.Address = cell.CurrentArray.Cells(1, 1).Address Then
            cell.CurrentArray.FormulaArray = WithoutAddinPath(cell.FormulaArray)
        End If
        Exit Sub
    End If
    On Error GoTo noDynamicArrays
    cell.Formula2 = WithoutAddinPath(cell.Formula2)
    Exit Sub
noDynamicArrays:
    If Err.Number = 438 Then cell.Formula = WithoutAddinPath(cell.Formula)
End Sub
