' xlcb's replacements for two xlwings procedures. The originals let the active workbook or its folder choose the
' interpreter and the import path, so that opening a stranger's workbook could run their code.

Private Function GetConfig(configKey As String, Optional default As String = "") As Variant
    Dim configValue As String
    GetConfig = default
    If configKey = "INTERPRETER_WIN" Then GetConfig = BuiltInterpreter()
    If GetConfigFromFile(GetConfigFilePath(), configKey, configValue) Then GetConfig = configValue
End Function

Private Function XLPyCommand() As String
    Dim quote As String, console As String
    quote = Chr$(34)
    If LCase$(GetConfig("SHOW CONSOLE")) = "true" Then console = "/showconsole"
    ' -P keeps the current folder off the import path.
    XLPyCommand = Environ$("SystemRoot") & "\System32\cmd.exe " & console & " /K " & quote & quote & _
        GetConfig("INTERPRETER_WIN") & quote & " -P -c " & quote & "import xlwings; xlwings.serve('$(CLSID)')" & quote & quote
End Function
