; What the installer and the uninstaller share. NSIS wants the uninstaller's functions under names that start with "un.".

!define FAILED 2
!define IN_USE 3
!define UNSUITABLE 4
!define UNFINISHED 5

!define APPS_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\xlcb"
!define MENU "$SMPROGRAMS\xlcb"
!define MANIFEST "installed.txt"
!define LOG "$TEMP\xlcb-setup.log"

Var Status ; the exit code, which is 0 while all is well
Var Reason ; why it is not 0, for the user

!macro Say text
  Push "${text}"
  Call ${UN}Say
!macroend

!macro Fail status reason
  StrCpy $Status ${status}
  StrCpy $Reason "${reason}"
!macroend

!macro RunStep folder step
  Push "${folder}"
  Push "${step}"
  Call ${UN}RunStep
!macroend

!macro RemoveListed folder
  Push "${folder}"
  Call ${UN}RemoveListed
!macroend

!macro Functions
  ; Shows a line, and adds it to the log.
  Function ${UN}Say
    Exch $0
    Push $1
    Push $2
    SetDetailsPrint both
    DetailPrint $0
    SetDetailsPrint none ; or NSIS would list every file that it touches
    FileOpen $1 "${LOG}" a
    FileSeek $1 0 END $2
    ${IfThen} $2 = 0 ${|} FileWriteWord $1 0xFEFF ${|}
    FileWriteUTF16LE $1 "$0$\r$\n"
    FileClose $1
    Pop $2
    Pop $1
    Pop $0
  FunctionEnd

  ; Ends the run if something has failed.
  Function ${UN}StopIfFailed
    ${If} $Status <> 0
      !insertmacro Say "Stopped with exit code $Status: $Reason"
      MessageBox MB_ICONSTOP "$Reason$\n$\nThere is a log in ${LOG}." /SD IDOK
      SetErrorLevel $Status
      Abort "Stopped"
    ${EndIf}
  FunctionEnd

  ; Two runs at once would move each other's folders. Windows frees the mutex when this one ends.
  Function ${UN}RunAlone
    System::Call 'kernel32::CreateMutexW(p 0, i 0, w "xlcb-setup") p ?e'
    Pop $0
    ${If} $0 = 183 ; ERROR_ALREADY_EXISTS
      !insertmacro Fail ${IN_USE} "xlcb is already being installed or removed. Wait for that to finish."
    ${EndIf}
    Call ${UN}StopIfFailed
  FunctionEnd

  ; Asks until neither Excel nor the Python in the folder on the stack is running. It ends no program.
  Function ${UN}AwaitClosing
    Pop $2
    ${Do}
      StrCpy $Status 0
      ${If} ${FileExists} "$2\python.exe"
        ClearErrors
        FileOpen $0 "$2\python.exe" a ; which Windows refuses while it runs
        ${If} ${Errors}
          !insertmacro Fail ${IN_USE} "xlcb is in use. Close Excel and LibreOffice, and let any xlcb command finish."
        ${EndIf}
        FileClose $0
      ${EndIf}
      FindWindow $0 XLMAIN
      ${If} $0 <> 0
        !insertmacro Fail ${IN_USE} "Excel is open. Save your work and close it. If you see no window, an Excel is running unseen: look in Task Manager."
      ${EndIf}
      ${IfThen} $Status = 0 ${|} ${Break} ${|}
    ${LoopWhile} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION $Reason /SD IDCANCEL IDRETRY`
  FunctionEnd

  ; Runs a step of steps.py in the Python of a folder.
  Function ${UN}RunStep
    Pop $1
    Pop $2
    nsExec::ExecToLog '"$2\python.exe" -m udfs.installer.steps $1 "${LOG}"'
    Pop $0
    ${If} $0 == ${FAILED}
    ${OrIf} $0 == ${IN_USE}
      StrCpy $Status $0
      FileOpen $1 "${LOG}" r
      ClearErrors
      ${DoUntil} ${Errors} ; the step gave its reason as the last line
        StrCpy $Reason $0 -2
        FileReadUTF16LE $1 $0
      ${Loop}
      FileClose $1
    ${ElseIf} $0 != 0
      !insertmacro Fail ${FAILED} "$2\python.exe did not run ($0). A virus scanner or a company policy may have blocked it."
    ${EndIf}
  FunctionEnd

  ; Deletes from a folder what its manifest lists, and the caches. Any other file stays, and so does a workbook that was
  ; edited. The manifest goes last, and only if all that it lists has gone, so that the work can be taken up again.
  Function ${UN}RemoveListed
    Pop $R0
    ${IfNot} ${FileExists} "$R0\${MANIFEST}"
      Return
    ${EndIf}
    GetFileTime "$R0\${MANIFEST}" $R4 $R5
    StrCpy $R3 "all gone"
    FileOpen $R1 "$R0\${MANIFEST}" r
    ${Do}
      FileRead $R1 $R2
      StrCpy $R2 $R2 -2 ; less its line ending
      ${IfThen} $R2 == "" ${|} ${Break} ${|}
      StrCpy $0 $R2 "" -1
      StrCpy $1 $R2 "" -5
      ${If} $0 == "\"
        RMDir /r "$R0\$R2__pycache__"
        RMDir "$R0\$R2"
        ${Continue}
      ${ElseIf} $1 == ".xlsx"
        GetFileTime "$R0\$R2" $0 $1
        ${IfThen} "$0 $1" != "$R4 $R5" ${|} ${Continue} ${|}
      ${EndIf}
      ${IfThen} "$R0\$R2" == $EXEPATH ${|} ${Continue} ${|} ; see un.RemoveUninstaller
      Delete "$R0\$R2"
      ${IfThen} ${FileExists} "$R0\$R2" ${|} StrCpy $R3 "some left" ${|}
    ${Loop}
    FileClose $R1
    ${IfThen} $R3 == "all gone" ${|} Delete "$R0\${MANIFEST}" ${|}
    RMDir $R0
  FunctionEnd
!macroend

; Calls a macro with each shortcut of the Start menu: its name, its target, the target's arguments and its icon.
!macro EachShortcut action
  !insertmacro ${action} "xlcb manual" "$INSTDIR\program\share\xlcb\manual\index.html" "" "$INSTDIR\program\xlcb.ico"
  !insertmacro ${action} "xlcb templates" "$INSTDIR\program\share\xlcb\workbooks" "" ""
  !insertmacro ${action} "xlcb desk" "$INSTDIR\program\share\xlcb\workbooks\desk.xlsx" "" ""
  !insertmacro ${action} "xlcb book" "$INSTDIR\program\share\xlcb\workbooks\book.xlsx" "" ""
  !insertmacro ${action} "xlcb self-check" "$INSTDIR\program\share\xlcb\workbooks\selfcheck.xlsx" "" ""
  !insertmacro ${action} "xlcb command prompt" "$SYSDIR\cmd.exe" '/D /K ""$INSTDIR\program\Scripts\xlcb-prompt.cmd""' ""
  !insertmacro ${action} "Uninstall xlcb" "$INSTDIR\program\uninstall.exe" "" ""
!macroend

!macro AddShortcut name target arguments icon
  CreateShortcut "${MENU}\${name}.lnk" "${target}" `${arguments}` "${icon}"
!macroend

!macro RemoveShortcut name target arguments icon
  Delete "${MENU}\${name}.lnk"
!macroend
