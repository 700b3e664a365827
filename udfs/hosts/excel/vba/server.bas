' Starting Python and calling it. xlwings' own start-up code lets the active workbook or its folder choose the
' interpreter and the import path, so that opening a stranger's workbook could run their code.

Public Const XLWINGS_VERSION As String = "{version}"
#If Win64 Then
    Private Const XLPyDLLName As String = "xlwings64-{version}.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings64-{version}.dll" (ByRef answer As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
#Else
    Private Const XLPyDLLName As String = "xlwings32-{version}.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings32-{version}.dll" (ByRef answer As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
#End If
Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal path As LongPtr) As LongPtr
Private Declare PtrSafe Function SetCurrentDirectoryW Lib "kernel32" (ByVal path As LongPtr) As Long
Private Declare PtrSafe Function GetCurrentDirectoryW Lib "kernel32" (ByVal size As Long, ByVal buffer As LongPtr) As Long

Private Const QUIET_SECONDS As Long = 20 ' after a failure, cells fail at once for this long
Private Const PENDING_MARK As String = "#xlcb-pending" ' as in bridge.py
Private Const INTERPRETER_CELL As String = "E1", SHARED_CELL As String = "F1" ' as in package.py
Private Const LOG_FILES As Long = 9 ' one for each Excel that is running

Private server As Object
Private startCommand As String
Private startCount As Long
Private failure As String
Private failedAt As Date

' Puts Python's answer in result. Returns "", or else why there is no answer.
Public Function AskPython(ByRef packed() As Variant, ByRef result As Variant) As String
    Dim wasRunning As Boolean
    If failure <> "" And Abs(DateDiff("s", failedAt, Now)) < QUIET_SECONDS Then
        AskPython = failure
        Exit Function
    End If
    wasRunning = Not server Is Nothing
    failure = Attempt(packed, result)
    If failure <> "" And wasRunning Then failure = Attempt(packed, result) ' it may have been ended since the last call
    If failure <> "" Then failedAt = Now
    AskPython = failure
End Function

Public Sub ForgetFailure()
    failure = ""
End Sub

Private Function Attempt(ByRef packed() As Variant, ByRef result As Variant) As String
    Dim what As String
    On Error GoTo failed
    what = "Python did not start: "
    If server Is Nothing Then Set server = XLPy()
    what = "Python did not answer: "
    ' The default member needs no trip to look up its name, and a copy of the array is not sent back.
    result = server(CVar(packed))
    Do While IsPending(result) ' Excel would ask about an OLE action if one call took a minute
        result = server(PENDING_MARK)
    Loop
    Exit Function
failed:
    Attempt = what & Err.Description & " Run xlcb doctor."
    StopPython
End Function

Private Function IsPending(ByRef result As Variant) As Boolean
    If VarType(result) = vbString Then IsPending = (result = PENDING_MARK)
End Function

Public Function SharedFolder() As String
    SharedFolder = OfThisMachine(SHARED_CELL)
End Function

' The code is the same on every machine, so that it can be signed. What differs is on the add-in's sheet, which no
' signature covers. So a signed add-in believes that sheet only where it was installed, and not in a mail or a download.
Private Function OfThisMachine(ByVal address As String) As String
    If ThisWorkbook.VBASigned And LCase$(ThisWorkbook.Path) <> LCase$(Application.StartupPath) Then Exit Function
    OfThisMachine = ThisWorkbook.Worksheets(1).Range(address).Value2
End Function

Private Function XLPy() As Object
    Dim interpreter As String, console As String, logPath As String, excelFolder As String
    Dim answer As Variant, status As Long
    interpreter = OfThisMachine(INTERPRETER_CELL)
    GetConfigFromFile SettingsPath(), "INTERPRETER_WIN", interpreter
    GetConfigFromFile SettingsPath(), "SHOW CONSOLE", console
    If interpreter = "" Then Err.Raise 1000, Description:="this copy of the add-in was not installed here."
    LoadServerLibrary interpreter
    If LCase$(console) <> "true" Then logPath = EmptyLog()
    ' The DLL passes on its command and its environment in the code page, and only the current folder in Unicode.
    If Not IsInCodePage(interpreter) Then
        excelFolder = MovedTo(ParentFolder(interpreter))
        interpreter = "." & Mid$(interpreter, InStrRev(interpreter, "\"))
    End If
    ' With /C, cmd ends when Python does, which the DLL notices. /D skips AutoRun scripts. -P keeps the current
    ' folder off the import path. The count gets each start a class id of its own, as COM may remember a dead one.
    startCount = startCount + 1
    startCommand = Environ$("SystemRoot") & "\System32\cmd.exe " & IIf(LCase$(console) = "true", "/showconsole ", "") & _
        "/D /C " & Quoted(Quoted(interpreter) & " -P -m udfs.excel.server $(CLSID) " & startCount & _
        IIf(logPath = "", "", " 2>" & Quoted(logPath)))
    status = XLPyDLLActivateAuto(answer, startCommand, 1)
    If excelFolder <> "" Then SetCurrentDirectoryW StrPtr(excelFolder)
    If status <> 0 Then Err.Raise 1000, Description:=StartFailure(answer, logPath)
    Set XLPy = answer
End Function

Private Function IsInCodePage(ByVal text As String) As Boolean
    Dim k As Long
    For k = 1 To Len(text)
        If Chr$(Asc(Mid$(text, k, 1))) <> Mid$(text, k, 1) Then Exit Function
    Next k
    IsInCodePage = True
End Function

' Makes folder the current one, and returns the one that was.
Private Function MovedTo(ByVal folder As String) As String
    Dim buffer As String, length As Long
    buffer = Space$(32767)
    length = GetCurrentDirectoryW(Len(buffer), StrPtr(buffer))
    If SetCurrentDirectoryW(StrPtr(folder)) = 0 Then Err.Raise 1000, Description:=folder & " cannot be opened."
    MovedTo = Left$(buffer, length)
End Function

' The DLL ends the process that it started, and no other.
Private Sub StopPython()
    Dim unused As Variant
    Set server = Nothing
    On Error Resume Next ' the DLL may never have loaded
    If startCommand <> "" Then XLPyDLLActivateAuto unused, startCommand, -1
    startCommand = ""
End Sub

' A plain Python keeps the DLL beside itself, and a virtual environment one folder up.
Private Sub LoadServerLibrary(ByVal interpreter As String)
    Dim path As String
    path = ParentFolder(interpreter) & "\" & XLPyDLLName
    If LoadLibraryW(StrPtr(path)) <> 0 Then Exit Sub
    path = ParentFolder(ParentFolder(interpreter)) & "\" & XLPyDLLName
    If LoadLibraryW(StrPtr(path)) <> 0 Then Exit Sub
    Err.Raise 1000, Description:=XLPyDLLName & " is not beside " & interpreter & ", or Windows would not load it."
End Sub

Private Function StartFailure(ByVal answer As String, ByVal logPath As String) As String
    Dim text As Variant
    StartFailure = Replace(Replace(Split(answer & "Command:", "Command:")(0), vbCr, ""), vbLf, " ")
    If InStr(answer, "Could not create Python process") > 0 Then
        StartFailure = StartFailure & "The usual cause is Microsoft Defender's rule " & _
            Quoted("Block all Office applications from creating child processes") & "."
    End If
    For Each text In FileLines(logPath)
        StartFailure = text ' a traceback ends with its cause
    Next text
End Function

' A file for Python's error output that no other Excel is writing to, or "" if there can be none.
Private Function EmptyLog() As String
    Dim k As Long, handle As Integer, path As String
    On Error Resume Next
    For k = 1 To LOG_FILES
        path = Environ$("TEMP") & "\xlcb-" & k & ".log"
        handle = FreeFile()
        Err.Clear
        Open path For Output As #handle
        If Err.Number = 0 Then
            Close #handle
            EmptyLog = path
            Exit Function
        End If
    Next k
End Function

Private Function SettingsPath() As String
    SettingsPath = Environ$("USERPROFILE") & "\.xlcb\xlcb.conf"
End Function

' Lines are "KEY","value". Input # would raise an error at a blank last line.
Private Sub GetConfigFromFile(ByVal path As String, ByVal key As String, ByRef value As String)
    Dim text As Variant, parts As Variant
    For Each text In FileLines(path)
        parts = Split(Replace(text, Chr$(34), ""), ",", 2)
        If UBound(parts) = 1 Then
            If UCase$(Trim$(parts(0))) = key And Trim$(parts(1)) <> "" Then
                value = Trim$(parts(1))
                Exit Sub
            End If
        End If
    Next text
End Sub

' The lines that are not blank. A file that cannot be opened has none.
Private Function FileLines(ByVal path As String) As Collection
    Dim found As Collection, handle As Integer, text As String, part As Variant
    Set found = New Collection
    Set FileLines = found
    If path = "" Then Exit Function
    On Error GoTo unreadable
    handle = FreeFile()
    Open path For Input As #handle
    Do While Not EOF(handle)
        Line Input #handle, text
        For Each part In Split(text, vbLf) ' Line Input stops only at a carriage return
            If Trim$(part) <> "" Then found.Add part
        Next part
    Loop
    Close #handle
unreadable:
End Function

Private Function ParentFolder(ByVal path As String) As String
    If InStr(path, "\") > 0 Then ParentFolder = Left$(path, InStrRev(path, "\") - 1)
End Function

Private Function Quoted(ByVal text As String) As String
    Quoted = Chr$(34) & text & Chr$(34)
End Function
