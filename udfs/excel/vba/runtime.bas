Option Explicit
Option Private Module

' What every wrapper shares: cells go to Python as plain values, and errors come back as true error values.

Private Const ERROR_MARK As String = "#xlcb-error:"

Private reasons As Collection ' why each cell failed, by address
Private lastFailed As String ' the address of the latest call, if it failed

Public Function XlcbCall(ByVal functionName As String, ByVal values As Variant) As Variant
    Dim packed() As Variant, result As Variant, i As Long
    On Error GoTo failed
    ReDim packed(0 To UBound(values) + 2)
    packed(0) = functionName
    packed(1) = CallerUses1904Dates()
    For i = 0 To UBound(values)
        packed(i + 2) = PlainValue(values(i))
    Next i
    result = XLPy.CallUDF("udfs.excel.bridge", "call", packed)
    If IsMarked(result) Then
        XlcbCall = AsErrorValue(result, CallerAddress(0, 0))
        Exit Function
    End If
    lastFailed = ""
    If IsArray(result) Then ConvertFailedCells result
    XlcbCall = result
    Exit Function
failed:
    Remember CallerAddress(0, 0), "Python did not answer: " & Err.Description & " Run xlcb doctor."
    XlcbCall = CVErr(xlErrValue)
End Function

Public Function XlcbWhy(ByVal cell As Variant) As Variant
    Dim value As Variant, reason As String
    If TypeOf cell Is Range Then
        value = cell.Cells(1, 1).Value2
        ' A reason outlives its formula, so it counts only in a cell that still calls xlcb or is spilled into.
        If CallsXlcb(cell.Cells(1, 1).Formula) Or cell.Cells(1, 1).Formula = "" Then
            reason = Recall(cell.Cells(1, 1).Address(External:=True))
        End If
    Else
        value = cell
        If lastFailed = CallerAddress(0, 0) Then reason = Recall(lastFailed)
    End If
    If Not IsError(value) Then
        XlcbWhy = ""
    ElseIf reason <> "" Then
        XlcbWhy = reason
    Else
        XlcbWhy = XlcbCall("XLCB_WHY", Array(value))
    End If
End Function

Private Function PlainValue(ByVal value As Variant) As Variant
    If IsObject(value) Then
        PlainValue = UsedCells(value).Value2 ' Value would cut currency cells to four places
    ElseIf IsMissing(value) Then
        PlainValue = Empty
    Else
        PlainValue = value
    End If
End Function

' A whole-column reference is cut to the part of the sheet that is in use.
Private Function UsedCells(ByVal cells As Range) As Range
    Dim used As Range
    If cells.Areas.Count > 1 Then Err.Raise 5, Description:="An argument has several areas; select one."
    If cells.CountLarge > 1000 Then Set used = Application.Intersect(cells, cells.Worksheet.UsedRange) Else Set used = cells
    If used Is Nothing Then Set used = cells.Cells(1, 1)
    Set UsedCells = used
End Function

Private Function CallerUses1904Dates() As Boolean
    If TypeName(Application.Caller) = "Range" Then CallerUses1904Dates = Application.Caller.Worksheet.Parent.Date1904
End Function

Private Function CallerAddress(ByVal down As Long, ByVal across As Long) As String
    CallerAddress = "VBA"
    If TypeName(Application.Caller) = "Range" Then
        CallerAddress = Application.Caller.Cells(1 + down, 1 + across).Address(External:=True)
    End If
End Function

Private Function IsMarked(ByRef value As Variant) As Boolean
    If VarType(value) = vbString Then IsMarked = (Left$(value, Len(ERROR_MARK)) = ERROR_MARK)
End Function

Private Function AsErrorValue(ByVal marked As String, ByVal address As String) As Variant
    Dim wasPassedOn As Boolean
    wasPassedOn = (Mid$(marked, Len(ERROR_MARK) + 5, 1) = "1")
    ' An error passed on from a call nested in the same cell keeps that call's reason.
    If Not (wasPassedOn And lastFailed = address) Then Remember address, Mid$(marked, Len(ERROR_MARK) + 6)
    AsErrorValue = CVErr(CLng(Mid$(marked, Len(ERROR_MARK) + 1, 4)))
End Function

' Failed cells only stand under a header row, so a result that holds one has two dimensions.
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

Private Sub Remember(ByVal address As String, ByVal reason As String)
    If reasons Is Nothing Then Set reasons = New Collection
    If Recall(address) <> "" Then reasons.Remove address
    reasons.Add reason, address
    lastFailed = address
End Sub

Private Function Recall(ByVal address As String) As String
    If reasons Is Nothing Then Exit Function
    On Error Resume Next ' a Collection cannot be asked whether it holds a key
    Recall = reasons.Item(address)
End Function
