Option Explicit
Option Private Module

' What every wrapper shares: cells go to Python as plain values, and errors come back as true error values.

Private Const ERROR_MARK As String = "#xlcb-error:"

Public Function XlcbCall(ByVal functionName As String, ByVal values As Variant) As Variant
    Dim result As Variant
    result = Answer(functionName, values)
    If IsMarked(result) Then
        XlcbCall = AsErrorValue(result, CallerAddress(0, 0))
        Exit Function
    End If
    NoteSuccess
    If IsArray(result) Then ConvertFailedCells result
    XlcbCall = result
End Function

Public Function XlcbWhy(ByVal cell As Variant) As Variant
    Dim value As Variant, reason As String
    If TypeOf cell Is Range Then value = cell.Cells(1, 1).Value2 Else value = cell
    XlcbWhy = ""
    If Not IsError(value) Then Exit Function
    If TypeOf cell Is Range Then reason = ReasonOfCell(cell.Cells(1, 1), value) Else reason = ReasonOfNestedCall(value)
    If reason = "" Then reason = Answer("XLCB_WHY", Array(value))
    If IsMarked(reason) Then reason = Mid$(reason, Len(ERROR_MARK) + 6)
    XlcbWhy = reason
End Function

' The result, or marked text as bridge.py writes it.
Private Function Answer(ByVal functionName As String, ByVal values As Variant) As Variant
    Dim packed() As Variant, plain As Variant, result As Variant, fault As String, i As Long
    If IsInFunctionWizard() Then
        Answer = Marked(xlErrNA, "nothing is calculated while the function wizard is open; press OK, or F2 and Enter.")
        Exit Function
    End If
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
    End If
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
    formulas = cells.Formula
    For i = 1 To UBound(values, 1)
        For j = 1 To UBound(values, 2)
            If IsEmpty(values(i, j)) Then
                If formulas(i, j) <> "" Then AwaitsCalculation = True
            End If
        Next j
    Next i
hidden:
End Function

' The wizard greys out the toolbar. So does opening a text file, which recalculates cells other than the active one.
Private Function IsInFunctionWizard() As Boolean
    On Error GoTo unknown
    If Application.CommandBars("Standard").Controls(1).Enabled Then Exit Function
    IsInFunctionWizard = (CallerAddress(0, 0) = Application.ActiveCell.Address(External:=True))
unknown:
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
