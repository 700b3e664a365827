Option Explicit
Option Private Module

' Why each cell failed, for XLCB_WHY. A reason counts only while the cell shows the error that came with it.

Private Const SHOWN_ERROR As Long = 0, REASON_TEXT As Long = 1, CALLS_LEFT As Long = 2 ' the fields of an entry

Private entries As Collection ' by address
Private lastFailed As String ' the address of the latest call, if it failed

Public Sub NoteFailure(ByVal address As String, ByVal value As Variant, ByVal reason As String, ByVal wasPassedOn As Boolean)
    Dim nested As String, calls As Long
    ' An error passed on from a call nested in the same cell keeps that call's reason. The nested call has then
    ' failed in this very calculation, which only a formula of several calls allows.
    calls = 1
    If TypeName(Application.Caller) = "Range" Then calls = CallCount(FormulaOf(Application.Caller.Cells(1, 1)))
    If wasPassedOn And calls > 1 And lastFailed = address Then nested = Recall(address, value)
    Store address, Array(CStr(value), IIf(nested = "", reason, nested), calls)
    lastFailed = address
End Sub

' One call of a formula can succeed while another fails. A reason goes once they have all succeeded since.
Public Sub NoteSuccess()
    Dim entry As Variant, address As String
    lastFailed = ""
    If entries Is Nothing Then Exit Sub
    address = CallerAddress(0, 0)
    entry = Stored(address)
    If IsEmpty(entry) Then Exit Sub
    entry(CALLS_LEFT) = entry(CALLS_LEFT) - 1
    If entry(CALLS_LEFT) > 0 Then Store address, entry Else entries.Remove address
End Sub

Public Function ReasonOfCell(ByVal cell As Range, ByVal value As Variant) As String
    Dim formula As String
    formula = FormulaOf(cell)
    ' A reason outlives its formula, so it counts only in a cell that still calls xlcb or is spilled into.
    If formula = "" Or CallCount(formula) > 0 Then ReasonOfCell = Recall(cell.Address(External:=True), value)
End Function

Public Function ReasonOfNestedCall(ByVal value As Variant) As String
    If lastFailed = CallerAddress(0, 0) Then ReasonOfNestedCall = Recall(lastFailed, value)
End Function

Public Function CallerAddress(ByVal down As Long, ByVal across As Long) As String
    CallerAddress = "VBA"
    If TypeName(Application.Caller) = "Range" Then
        CallerAddress = Application.Caller.Cells(1 + down, 1 + across).Address(External:=True)
    End If
End Function

' The calls of xlcb in a formula, other than XLCB_WHY.
Public Function CallCount(ByVal formula As String) As Long
    Dim functionName As Variant
    For Each functionName In Split(FUNCTION_NAMES, ",")
        If functionName <> "XLCB_WHY" And InStr(1, formula, functionName, vbTextCompare) > 0 Then
            CallCount = CallCount + UBound(Split(UCase$(formula), functionName & "("))
        End If
    Next functionName
End Function

' A quick look, for the many formulas that do not. Every function's name has an underscore after its first word.
Public Function MayCallXlcb(ByVal formula As String) As Boolean
    Dim prefix As Variant
    If InStr(formula, "_") = 0 Then Exit Function
    For Each prefix In Split(FUNCTION_PREFIXES, ",")
        If InStr(1, formula, prefix, vbTextCompare) > 0 Then MayCallXlcb = True
    Next prefix
End Function

Private Function FormulaOf(ByVal cell As Range) As String
    On Error Resume Next ' a protected sheet can hide its formulas
    FormulaOf = cell.Formula
End Function

Private Function Recall(ByVal address As String, ByVal value As Variant) As String
    Dim entry As Variant
    entry = Stored(address)
    If IsEmpty(entry) Then Exit Function
    If entry(SHOWN_ERROR) = CStr(value) Then Recall = entry(REASON_TEXT)
End Function

Private Sub Store(ByVal address As String, ByVal entry As Variant)
    If entries Is Nothing Then Set entries = New Collection
    If Not IsEmpty(Stored(address)) Then entries.Remove address
    entries.Add entry, address
End Sub

Private Function Stored(ByVal address As String) As Variant
    If entries Is Nothing Then Exit Function
    On Error Resume Next ' a Collection cannot be asked whether it holds a key
    Stored = entries.Item(address)
End Function
