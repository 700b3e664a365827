Option Explicit

Private WithEvents host As Application
Private isDescribed As Boolean
Private refused As Workbook ' a workbook that could not be examined as it opened

Private Sub Workbook_Open()
    Dim book As Workbook
    Set host = Application
    isDescribed = Described()
    For Each book In Application.Workbooks
        RebindIfOurs book
    Next book
End Sub

' On leaving Protected View, the object model may be ready only when the workbook is activated.
Private Sub host_WorkbookOpen(ByVal Wb As Workbook)
    If Not RebindIfOurs(Wb) Then Set refused = Wb
End Sub

Private Sub host_WorkbookActivate(ByVal Wb As Workbook)
    If Not refused Is Nothing Then RebindIfOurs refused
    Set refused = Nothing
    If Not isDescribed Then isDescribed = Described()
    If Not isDescribed Then isDescribed = DescribedAsWorkbook()
End Sub

Private Sub host_SheetSelectionChange(ByVal Sh As Object, ByVal Target As Range)
    RebindIfUnbound Target.Cells(1, 1)
End Sub

Private Sub host_SheetCalculate(ByVal Sh As Object)
    RebindWaiting Sh
End Sub

' Excel refuses wizard help while no workbook is visible, so this is tried until it works.
Private Function Described() As Boolean
    On Error Resume Next
    DescribeFunctions
    Described = (Err.Number = 0)
    ThisWorkbook.Saved = True
End Function

' Some Excels refuse it for any add-in. False if Excel was not ready for this either.
Private Function DescribedAsWorkbook() As Boolean
    Dim hadEvents As Boolean, wasUpdating As Boolean
    On Error Resume Next ' the add-in must be hidden again, whatever happens
    hadEvents = Application.EnableEvents
    wasUpdating = Application.ScreenUpdating
    Application.EnableEvents = False
    Application.ScreenUpdating = False
    ThisWorkbook.IsAddin = False
    DescribedAsWorkbook = (Err.Number = 0)
    Described
    ThisWorkbook.IsAddin = True
    ThisWorkbook.Saved = True
    Application.ScreenUpdating = wasUpdating
    Application.EnableEvents = hadEvents
End Function
