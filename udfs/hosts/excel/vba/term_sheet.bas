Option Explicit
Option Private Module

' How a term sheet looks. Its figures are on the left, and its terms on the right, in the range that is named Terms.
' term_sheets.py says what each sheet holds.

Private Const FIRST_ROW As Long = 5, LAST_ROW As Long = 64
Private Const NOTE_COLUMN As Long = 4, LABEL_COLUMN As Long = 5, VALUE_COLUMNS As Long = 11
Private Const LIST_COLUMN As Long = 18 ' hidden; a drop-down of every label is too long to be typed into its rule
Private Const DAYS_TO_1904 As Long = 1462
Private Const NAVY As Long = 5387551, GREY As Long = 8745062, RULE As Long = 14538192, CREAM As Long = 14744063 ' as in the templates

Public Sub LayOut(ByVal sheet As Worksheet, ByVal title As String, ByVal source As String, ByVal labels As String)
    Dim terms As Range, label As Variant, count As Long
    Application.ActiveWindow.DisplayGridlines = False
    sheet.Range("A1").Value = title
    sheet.Range("A1").Font.Size = 16
    sheet.Range("A1").Font.Bold = True
    sheet.Range("A1").Font.Color = NAVY
    sheet.Range("A2").Value = source
    sheet.Range("A2").Font.Color = GREY
    PutHeading sheet.Cells(FIRST_ROW - 1, 1).Resize(1, 2), "Figures"
    PutHeading sheet.Cells(FIRST_ROW - 1, LABEL_COLUMN).Resize(1, 1 + VALUE_COLUMNS), "Terms: a label, and its values to the right"
    sheet.Columns(1).ColumnWidth = 18
    sheet.Columns(2).ColumnWidth = 12
    sheet.Columns(3).ColumnWidth = 2
    sheet.Columns(NOTE_COLUMN).ColumnWidth = 28
    sheet.Columns(LABEL_COLUMN).ColumnWidth = 20

    Set terms = sheet.Cells(FIRST_ROW, LABEL_COLUMN).Resize(LAST_ROW - FIRST_ROW + 1, 1 + VALUE_COLUMNS)
    terms.Interior.Color = CREAM
    terms.Borders.Color = RULE
    terms.Offset(0, 1).Resize(, VALUE_COLUMNS).ColumnWidth = 11
    terms.Offset(0, 1).Resize(, VALUE_COLUMNS).Font.Color = vbBlue
    sheet.Names.Add Name:="Terms", RefersTo:="='" & sheet.Name & "'!" & terms.Address

    For Each label In Split(labels, ",")
        count = count + 1
        sheet.Cells(count, LIST_COLUMN).Value = label
    Next label
    sheet.Columns(LIST_COLUMN).Hidden = True
    Offer terms.Columns(1), "=" & sheet.Cells(1, LIST_COLUMN).Resize(count, 1).Address, "", ""
End Sub

' place counts from 0. values starts with the label. The format, the choices and the help are those of the next cell.
Public Sub PutTerm(ByVal sheet As Worksheet, ByVal place As Long, ByVal note As String, ByVal values As Variant, ByVal numberFormat As String, ByVal choices As String, ByVal help As String)
    Dim start As Range, k As Long
    Set start = sheet.Cells(FIRST_ROW + place, LABEL_COLUMN)
    start.Offset(0, -1).Value = note
    start.Offset(0, -1).Font.Color = GREY
    start.Offset(0, -1).HorizontalAlignment = xlRight
    start.Offset(0, -1).IndentLevel = 1
    start.Offset(0, 1).NumberFormat = numberFormat
    For k = 0 To UBound(values)
        PutValue start.Offset(0, k), values(k)
    Next k
    Offer start.Offset(0, 1), choices, values(0), help
End Sub

Public Sub PutFigure(ByVal sheet As Worksheet, ByVal place As Long, ByVal output As String, ByVal numberFormat As String, ByVal needsMarketPrice As Boolean)
    Dim label As Range, formula As String
    Set label = sheet.Cells(FIRST_ROW + place, 1)
    label.Value = output
    label.Offset(0, 1).NumberFormat = numberFormat
    formula = "CB_VALUE(Terms," & label.Address(False, False) & ")"
    If needsMarketPrice Then formula = "IF(COUNTIFS(INDEX(Terms,0,1),""market*price"",INDEX(Terms,0,2),""<>"")," & formula & ","""")"
    EnterFormula label.Offset(0, 1), "=" & formula
End Sub

' The line under the title says why there is no price, or else what looks doubtful.
Public Sub PutStatus(ByVal sheet As Worksheet)
    Dim price As String
    price = sheet.Cells(FIRST_ROW, 2).Address(False, False)
    sheet.Range(price).Font.Bold = True
    EnterFormula sheet.Range("A3"), "=IF(ISERROR(" & price & "),XLCB_WHY(" & price & "),""Checks: ""&INDEX(CB_TABLE(""checks"",Terms),1,1))"
End Sub

Private Sub PutValue(ByVal cell As Range, ByVal value As Variant)
    If VarType(value) = vbString Then
        cell.Value = "'" & value ' or Excel might read it as a date or a number
    ElseIf VarType(value) = vbDate Then
        cell.NumberFormat = "yyyy-mm-dd"
        cell.Value2 = CDbl(value) - IIf(cell.Worksheet.Parent.Date1904, DAYS_TO_1904, 0)
    Else
        cell.Value2 = value
    End If
End Sub

Private Sub PutHeading(ByVal cells As Range, ByVal text As String)
    cells.Cells(1, 1).Value = text
    cells.Interior.Color = NAVY
    cells.Font.Color = vbWhite
    cells.Font.Bold = True
End Sub

' Other spellings are let through: the functions know many, and say what is wrong with the rest.
Private Sub Offer(ByVal cells As Range, ByVal choices As String, ByVal title As String, ByVal help As String)
    If choices = "" Then cells.Validation.Add Type:=xlValidateInputOnly Else cells.Validation.Add Type:=xlValidateList, Formula1:=choices
    cells.Validation.ShowError = False
    cells.Validation.InputTitle = title
    cells.Validation.InputMessage = help
End Sub
