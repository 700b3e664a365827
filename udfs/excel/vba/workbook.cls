Option Explicit

Private WithEvents host As Application
Private isDescribed As Boolean

Private Sub Workbook_Open()
    Dim book As Workbook
    Set host = Application
    DescribeOnce
    For Each book In Application.Workbooks
        RebindWorkbook book
    Next book
End Sub

Private Sub host_WorkbookOpen(ByVal Wb As Workbook)
    RebindWorkbook Wb
End Sub

Private Sub host_WorkbookActivate(ByVal Wb As Workbook)
    DescribeOnce
End Sub

' Excel refuses wizard help while no workbook is visible, so this is tried until it works.
Private Sub DescribeOnce()
    If isDescribed Then Exit Sub
    On Error GoTo notYet
    DescribeFunctions
    isDescribed = True
notYet:
    ThisWorkbook.Saved = True
End Sub
