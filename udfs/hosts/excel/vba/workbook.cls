Option Explicit

Private Const MOST_TRIES As Long = 5 ' to register the wizard's help

Private WithEvents host As Application
Private triesLeft As Long
Private refused As Workbook ' a workbook that could not be examined as it opened

Public Sub Start()
    Dim book As Workbook
    IgnoreEscape
    WatchExcel
    If Not Described() Then triesLeft = MOST_TRIES
    For Each book In Application.Workbooks
        RebindIfOurs book
    Next book
End Sub

' Each function calls this too, since another macro's End makes VBA forget it.
Public Sub WatchExcel()
    If host Is Nothing Then Set host = Application
End Sub

' On leaving Protected View, the object model may be ready only when the workbook is activated.
Private Sub host_WorkbookOpen(ByVal Wb As Workbook)
    Dim cancelKey As Long
    cancelKey = IgnoreEscape()
    If Not RebindIfOurs(Wb) Then Set refused = Wb
    HeedEscape cancelKey
End Sub

Private Sub host_WorkbookActivate(ByVal Wb As Workbook)
    Dim cancelKey As Long
    cancelKey = IgnoreEscape()
    If Not refused Is Nothing Then RebindIfOurs refused
    Set refused = Nothing
    If triesLeft > 0 Then
        If Described() Then triesLeft = 0
    End If
    If triesLeft > 0 Then triesLeft = IIf(DescribedAsWorkbook(), 0, triesLeft - 1)
    HeedEscape cancelKey
End Sub

Private Sub host_SheetSelectionChange(ByVal Sh As Object, ByVal Target As Range)
    Dim cancelKey As Long
    cancelKey = IgnoreEscape()
    RebindIfUnbound Target.Cells(1, 1)
    HeedEscape cancelKey
End Sub

Private Sub host_SheetCalculate(ByVal Sh As Object)
    Dim cancelKey As Long
    cancelKey = IgnoreEscape()
    RebindWaiting Sh
    HeedEscape cancelKey
End Sub

' Excel refuses wizard help while no workbook is visible, so this is tried again as each is activated.
Private Function Described() As Boolean
    On Error Resume Next
    DescribeFunctions
    Described = (Err.Number = 0)
    ThisWorkbook.Saved = True
End Function

' Some Excels refuse it for any add-in.
Private Function DescribedAsWorkbook() As Boolean
    Dim hadEvents As Boolean, wasUpdating As Boolean
    On Error Resume Next ' the add-in must be hidden again, whatever happens
    hadEvents = Application.EnableEvents
    wasUpdating = Application.ScreenUpdating
    Application.EnableEvents = False
    Application.ScreenUpdating = False
    ThisWorkbook.IsAddin = False
    DescribedAsWorkbook = Described()
    ThisWorkbook.IsAddin = True
    ThisWorkbook.Saved = True
    Application.ScreenUpdating = wasUpdating
    Application.EnableEvents = hadEvents
End Function
