Option Explicit
Option Private Module

' What the buttons of the xlcb tab do. None of them writes to a sheet that is already there.

Private Const USER_INTERRUPT As Long = 18

' The add-in starts with its tab. Virus scanners distrust one that calls a DLL and also runs as its file opens.
Public Sub XlcbLoaded(ByVal ribbon As IRibbonUI)
    ThisWorkbook.Start
End Sub

Public Sub XlcbNewWorkbook(ByVal control As IRibbonControl)
    Dim path As String
    IgnoreEscape
    path = SharedFolder() & "\workbooks\" & control.Tag
    On Error GoTo failed
    RebindIfOurs Application.Workbooks.Add(path)
    Exit Sub
failed:
    Complain "No workbook could be made from " & path & ". If that file is gone, install xlcb again.", Err.Description
End Sub

Public Sub XlcbInsertTermSheet(ByVal control As IRibbonControl)
    IgnoreEscape
    On Error GoTo failed
    WriteTermSheet NewSheet(control.Tag), control.Tag
    Exit Sub
failed:
    Complain "The term sheet could not be finished. Open a new workbook, and try again there.", Err.Description
End Sub

Public Sub XlcbExplainError(ByVal control As IRibbonControl)
    Dim cell As Range
    IgnoreEscape
    If TypeName(Application.ActiveSheet) <> "Worksheet" Then
        MsgBox "Select a cell that shows an error, and press Explain error again.", vbInformation, "xlcb"
        Exit Sub
    End If
    Set cell = Application.ActiveCell
    If Not IsError(cell.Value2) Then
        MsgBox cell.Address(False, False) & " shows no error. Select a cell that does, and press Explain error again.", vbInformation, "xlcb"
        Exit Sub
    End If
    LearnReason cell
    If IsError(cell.Value2) Then
        MsgBox cell.Address(False, False) & ": " & XlcbWhy(cell), vbInformation, "xlcb"
    Else
        MsgBox cell.Address(False, False) & " was out of date. It has been calculated again, and shows no error now.", vbInformation, "xlcb"
    End If
End Sub

' Ctrl+Alt+F9, after mending what would make it fail: calls that are not tied to this add-in, and a start that failed.
Public Sub XlcbRecalculate(ByVal control As IRibbonControl)
    IgnoreEscape
    If Application.ActiveWorkbook Is Nothing Then Exit Sub
    ForgetFailure
    On Error Resume Next ' a formula that Excel will not take again is still calculated, and shows its own error
    Rebind Application.ActiveWorkbook
    On Error GoTo failed
    HeedEscape xlErrorHandler ' so that Esc stops a long calculation
    Application.CalculateFull
    Exit Sub
failed:
    If Err.Number = USER_INTERRUPT Then Exit Sub
    Complain "Excel would not calculate. If the workbook is in Protected View, press Enable Editing.", Err.Description
End Sub

Public Sub XlcbOpenManual(ByVal control As IRibbonControl)
    Dim path As String
    IgnoreEscape
    path = SharedFolder() & "\manual\index.html"
    On Error GoTo failed
    ThisWorkbook.FollowHyperlink path
    Exit Sub
failed:
    Complain "The manual did not open. xlcb-setup.exe puts it at " & path & ". If you installed with pip, read the project's docs folder.", Err.Description
End Sub

' A reason is not saved with its workbook, so the call that failed is made once more.
Private Sub LearnReason(ByVal cell As Object)
    On Error Resume Next ' an older Excel has no spills, and will not calculate a part of an array
    If ReasonOfCell(cell, cell.Value2) <> "" Then Exit Sub
    If cell.HasArray Then Set cell = cell.CurrentArray.Cells(1, 1)
    If cell.HasSpill Then Set cell = cell.SpillParent
    If CallCount(cell.Formula) = 0 Then Exit Sub
    If cell.HasArray Then cell.CurrentArray.Calculate Else cell.Calculate
End Sub

' After the active sheet; or in a new workbook, if there is none that may have another sheet.
Private Function NewSheet(ByVal title As String) As Worksheet
    Dim book As Workbook, sheet As Worksheet
    Set book = Application.ActiveWorkbook
    If Not book Is Nothing Then
        If book.ProtectStructure Then Set book = Nothing
    End If
    If book Is Nothing Then
        Set book = Application.Workbooks.Add(xlWBATWorksheet)
        Set sheet = book.Worksheets(1)
    Else
        book.ActiveSheet.Select ' Excel would add a sheet for each one that is selected
        Set sheet = book.Worksheets.Add(After:=book.ActiveSheet)
    End If
    sheet.Name = UnusedName(book, title)
    Set NewSheet = sheet
End Function

Private Function UnusedName(ByVal book As Workbook, ByVal title As String) As String
    Dim sheet As Object, taken As String, candidate As String, copies As Long
    For Each sheet In book.Sheets
        taken = taken & "/" & sheet.Name & "/" ' no sheet's name holds a slash
    Next sheet
    candidate = title
    copies = 1
    Do While InStr(1, taken, "/" & candidate & "/", vbTextCompare) > 0
        copies = copies + 1
        candidate = title & " (" & copies & ")"
    Loop
    UnusedName = candidate
End Function

Private Sub Complain(ByVal message As String, ByVal cause As String)
    MsgBox message & vbLf & vbLf & cause, vbExclamation, "xlcb"
End Sub
