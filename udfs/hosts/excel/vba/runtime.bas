Option Explicit
Option Private Module

' What every wrapper shares: cells go to Python as plain values, and errors come back as true error values.

Private Const ERROR_MARK As String = "#xlcb-error:", PACKED_MARK As String = "#xlcb-packed" ' as in bridge.py
Private Const TIMED_SECONDS As Double = 0.25, MOST_TIMED_CALLS As Long = 200 ' the clock may tick only 64 times a second

Public Function XlcbCall(ByVal functionName As String, ByVal values As Variant) As Variant
    Dim result As Variant, cancelKey As Long
    cancelKey = IgnoreEscape()
    ThisWorkbook.WatchExcel
    result = Answer(functionName, values)
    If IsMarked(result) Then
        result = AsErrorValue(result, CallerAddress(0, 0))
    Else
        NoteSuccess
        If IsArray(result) Then ConvertFailedCells result
    End If
    XlcbCall = result
    HeedEscape cancelKey
End Function

' In milliseconds: the mean of many calls that send these cells, and for which Python does nothing.
Public Function XlcbCallTime(ByVal cells As Variant) As Variant
    Dim start As Double, calls As Long, result As Variant
    result = XlcbCall("XLCB_CALL_TIME", Array(cells)) ' which may have to start Python
    start = Timer
    Do Until IsError(result) Or calls = MOST_TIMED_CALLS Or Abs(Timer - start) > TIMED_SECONDS
        result = XlcbCall("XLCB_CALL_TIME", Array(cells))
        calls = calls + 1
    Loop
    If IsError(result) Or calls = 0 Then XlcbCallTime = result Else XlcbCallTime = 1000 * Abs(Timer - start) / calls
End Function

' Esc would offer End, which leaves Excel's settings as they then are and forgets every variable. Returns what it did.
Public Function IgnoreEscape() As Long
    IgnoreEscape = xlInterrupt
    On Error Resume Next
    IgnoreEscape = Application.EnableCancelKey
    Application.EnableCancelKey = xlDisabled
End Function

' Excel does this itself when a macro ends, but the macro may be a user's own, which goes on.
Public Sub HeedEscape(ByVal cancelKey As Long)
    On Error Resume Next
    Application.EnableCancelKey = cancelKey
End Sub

Public Function XlcbWhy(ByVal cell As Variant) As Variant
    Dim value As Variant, reason As String, cancelKey As Long
    If TypeOf cell Is Range Then value = cell.Cells(1, 1).Value2 Else value = cell
    XlcbWhy = ""
    If Not IsError(value) Then Exit Function
    cancelKey = IgnoreEscape()
    If TypeOf cell Is Range Then reason = ReasonOfCell(cell.Cells(1, 1), value) Else reason = ReasonOfNestedCall(value)
    If reason = "" Then reason = Answer("XLCB_WHY", Array(value))
    If IsMarked(reason) Then reason = Mid$(reason, Len(ERROR_MARK) + 6)
    XlcbWhy = reason
    HeedEscape cancelKey
End Function

' The result, or marked text as bridge.py writes it.
Private Function Answer(ByVal functionName As String, ByVal values As Variant) As Variant
    Dim packed() As Variant, plain As Variant, result As Variant, fault As String, i As Long
    ReDim packed(0 To UBound(values) + 2)
    packed(0) = functionName
    packed(1) = CallerUses1904Dates()
    For i = 0 To UBound(values)
        fault = Unpacked(values(i), plain)
        packed(i + 2) = plain
        If fault <> "" Then
            Answer = Marked(xlErrValue, Split(ArgumentNames(functionName), ",")(i) & fault)
            Exit Function
        End If
    Next i
    fault = AskPython(packed, result)
    If fault = "" Then Answer = result Else Answer = Marked(xlErrValue, fault)
End Function

' Puts an argument's plain value in plain. Returns "", or else what is wrong with the argument.
Private Function Unpacked(ByVal value As Variant, ByRef plain As Variant) As String
    Dim cells As Range
    If Not IsObject(value) Then
        If IsMissing(value) Then plain = Empty Else plain = value
    ElseIf value.Areas.Count > 1 Then
        Unpacked = " is a selection of several areas; select one block of cells."
    Else
        Set cells = UsedCells(value)
        plain = cells.Value2 ' Value would cut currency cells to four places
        If AwaitsCalculation(cells, plain) Then Unpacked = " holds a formula that is not yet calculated; press F9."
        If IsArray(plain) Then plain = WithoutBlanks(plain)
    End If
End Function

' Each cell that is sent takes time, and most of a term sheet's are blank. This gives PACKED_MARK, the count of rows, and
' then the cells column by column, with a Long for each run of that many blanks. No cell holds a Long.
Private Function WithoutBlanks(ByRef values As Variant) As Variant
    Dim items() As Variant, value As Variant, last As Long, blanks As Long, isBlank As Boolean
    ReDim items(0 To 1 + UBound(values, 1) * UBound(values, 2))
    items(0) = PACKED_MARK
    items(1) = UBound(values, 1)
    last = 1
    For Each value In values
        If VarType(value) = vbString Then isBlank = (Len(value) = 0) Else isBlank = IsEmpty(value)
        If isBlank Then
            If blanks = 0 Then last = last + 1
            blanks = blanks + 1
            items(last) = blanks
        Else
            blanks = 0
            last = last + 1
            items(last) = value
        End If
    Next value
    ReDim Preserve items(0 To last)
    WithoutBlanks = items
End Function

' A whole-column reference is cut to the part of the sheet that is in use.
Private Function UsedCells(ByVal cells As Range) As Range
    Dim used As Range
    If cells.CountLarge > 1000 Then Set used = Application.Intersect(cells, cells.Worksheet.UsedRange) Else Set used = cells
    If used Is Nothing Then Set used = cells.Cells(1, 1)
    Set UsedCells = used
End Function

' Excel may call a function before its inputs are ready, and then calls it again. Such a formula reads as Empty.
Private Function AwaitsCalculation(ByVal cells As Range, ByRef values As Variant) As Boolean
    Dim formulas As Variant, i As Long, j As Long
    If Not IsArray(values) Then
        If IsEmpty(values) Then AwaitsCalculation = cells.HasFormula
        Exit Function
    End If
    On Error GoTo hidden ' a protected sheet can hide its formulas
    If HasNoFormula(cells) Then Exit Function
    For i = 1 To UBound(values, 1)
        For j = 1 To UBound(values, 2)
            If IsEmpty(values(i, j)) Then
                If IsEmpty(formulas) Then formulas = cells.Formula
                If formulas(i, j) <> "" Then AwaitsCalculation = True
            End If
        Next j
    Next i
hidden:
End Function

Public Function HasNoFormula(ByVal cells As Range) As Boolean
    Dim allOrNone As Variant
    allOrNone = cells.HasFormula ' a mixed range gives Null
    If Not IsNull(allOrNone) Then HasNoFormula = Not allOrNone
End Function

Private Function CallerUses1904Dates() As Boolean
    If TypeName(Application.Caller) = "Range" Then CallerUses1904Dates = Application.Caller.Worksheet.Parent.Date1904
End Function

Private Function Marked(ByVal errorNumber As Long, ByVal reason As String) As String
    Marked = ERROR_MARK & errorNumber & "0" & reason
End Function

Private Function IsMarked(ByRef value As Variant) As Boolean
    If VarType(value) = vbString Then IsMarked = (Left$(value, Len(ERROR_MARK)) = ERROR_MARK)
End Function

Private Function AsErrorValue(ByVal text As String, ByVal address As String) As Variant
    Dim value As Variant
    value = CVErr(CLng(Mid$(text, Len(ERROR_MARK) + 1, 4)))
    NoteFailure address, value, Mid$(text, Len(ERROR_MARK) + 6), Mid$(text, Len(ERROR_MARK) + 5, 1) = "1"
    AsErrorValue = value
End Function

' Failed cells only stand in tables, so a result that holds one has two dimensions.
Private Sub ConvertFailedCells(ByRef result As Variant)
    Dim item As Variant, found As Boolean, i As Long, j As Long
    For Each item In result
        If IsMarked(item) Then found = True
    Next item
    If Not found Then Exit Sub
    For i = LBound(result, 1) To UBound(result, 1)
        For j = LBound(result, 2) To UBound(result, 2)
            If IsMarked(result(i, j)) Then
                result(i, j) = AsErrorValue(result(i, j), CallerAddress(i - LBound(result, 1), j - LBound(result, 2)))
            End If
        Next j
    Next i
End Sub
