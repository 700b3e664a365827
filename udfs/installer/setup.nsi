; xlcb-setup.exe. nsis.py defines VERSION, PAYLOAD, OUTPUT, COMPRESSOR, LONGEST_FOLDER, KILOBYTES and perhaps SIGN.
;
; The version in use is $INSTDIR\program. A new one is unpacked to program.new and proved there. Only then do the two
; change places, and the old one waits as program.old until Excel's add-in has been replaced as well.

!if /FileExists "${NSISDIR}\Stubs\lzma-amd64-unicode"
  Target amd64-unicode ; which runs in a Wine without its 32-bit half
!else
  Target x86-unicode ; all that NSIS for Windows comes with
!endif
SetCompressor ${COMPRESSOR}
RequestExecutionLevel user
ManifestDPIAware true
AllowSkipFiles off
ShowInstDetails show
ShowUninstDetails show

Name xlcb
BrandingText "xlcb ${VERSION}"
OutFile "${OUTPUT}"
InstallDir "$LOCALAPPDATA\Programs\xlcb"
VIProductVersion "${VERSION}.0"
VIAddVersionKey ProductName xlcb
VIAddVersionKey FileDescription "xlcb setup"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey LegalCopyright ""
!ifdef SIGN
  !finalize `${SIGN} "%1"` = 0
  !uninstfinalize `${SIGN} "%1"` = 0
!endif

!include LogicLib.nsh
!include MUI2.nsh
!include WinVer.nsh
!include WordFunc.nsh
!include x64.nsh
!include common.nsh
InstallDirRegKey HKCU "${APPS_KEY}" InstallLocation

!define MUI_ICON "${PAYLOAD}\xlcb.ico"
!define MUI_UNICON "${PAYLOAD}\xlcb.ico"
!define MUI_PAGE_HEADER_TEXT "Install xlcb ${VERSION}"
!define MUI_PAGE_HEADER_SUBTEXT "Convertible bonds and options in Excel"
!define MUI_DIRECTORYPAGE_TEXT_TOP "xlcb is installed for you alone, and needs no administrator. It takes a few minutes. \
  An earlier version is replaced, and your workbooks and settings stay.$\n$\nClose Excel, and press Install."
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!define MUI_FINISHPAGE_TITLE "xlcb is installed"
!define MUI_FINISHPAGE_TEXT "Start Excel, and you will find an xlcb tab. To prove the installation, choose New workbook \
  there, and then Self-check."
!define MUI_FINISHPAGE_SHOWREADME "$INSTDIR\program\share\xlcb\manual\index.html"
!define MUI_FINISHPAGE_SHOWREADME_TEXT "Open the manual"
!insertmacro MUI_PAGE_FINISH
!define MUI_UNCONFIRMPAGE_TEXT_TOP "xlcb and its Excel add-in will be removed. Your workbooks and settings stay."
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

!define UN ""
!insertmacro Functions

Function .onInit
  StrCpy $Status 0
  ReadEnvStr $0 USERPROFILE
  StrCpy $0 $0 "" -14
  ${IfNot} ${AtLeastWin10}
  ${OrIfNot} ${RunningX64}
    !insertmacro Fail ${UNSUITABLE} "xlcb needs 64-bit Windows 10 or later."
  ${ElseIf} $0 == "\systemprofile"
    !insertmacro Fail ${UNSUITABLE} "xlcb is installed for one user. Run the setup as that user, and not as the system."
  ${EndIf}
  Call StopIfFailed
  Call RunAlone
  ; NSIS would pass over a /D that it cannot use, and install somewhere else.
  System::Call 'kernel32::GetCommandLineW() w .r0'
  ${WordFind} $0 " /D=" "E+1}" $0
  ${IfNot} ${Errors}
    ${WordReplace} $0 '"' "" "+" $0
    StrCpy $INSTDIR $0
  ${EndIf}
FunctionEnd

Function CheckFolder
  StrLen $0 $INSTDIR
  ${If} $0 > ${LONGEST_FOLDER}
    !insertmacro Fail ${UNSUITABLE} "The folder's path has $0 characters. Choose one of up to ${LONGEST_FOLDER}."
    Return
  ${EndIf}
  StrCpy $0 $INSTDIR 2 1
  ${If} $0 != ":\"
    !insertmacro Fail ${UNSUITABLE} "$INSTDIR is not a folder on a drive. Give its whole path, such as D:\xlcb."
    Return
  ${EndIf}
  ClearErrors
  CreateDirectory $INSTDIR
  GetTempFileName $0 $INSTDIR
  ${If} ${Errors}
    !insertmacro Fail ${UNSUITABLE} "You may not write to $INSTDIR. Choose a folder of your own."
  ${Else}
    Delete $0
  ${EndIf}
FunctionEnd

; A virus scanner can hold a new file for a while, and so its folder.
!macro Move from to
  ${For} $0 1 20
    ClearErrors
    Rename "$INSTDIR\${from}" "$INSTDIR\${to}"
    ${IfNotThen} ${Errors} ${|} ${Break} ${|}
    Sleep 500
  ${Next}
  ${If} $0 > 20
    !insertmacro Fail ${IN_USE} "$INSTDIR\${from} is in use. Close any window or program that has a part of it open."
  ${EndIf}
!macroend

Function RestoreOld
  ${IfNot} ${FileExists} "$INSTDIR\program\*.*"
  ${AndIf} ${FileExists} "$INSTDIR\program.old\*.*"
    !insertmacro Move program.old program
  ${EndIf}
FunctionEnd

Function RetireOld
  !insertmacro RemoveListed "$INSTDIR\program.old"
  ${If} ${FileExists} "$INSTDIR\program.old\${MANIFEST}"
    !insertmacro Fail ${IN_USE} "Some files in $INSTDIR\program.old are in use. Restart Windows, and run the setup again."
  ${ElseIf} ${FileExists} "$INSTDIR\program.old\*.*"
    !insertmacro RunStep "$INSTDIR\program" carry
  ${EndIf}
FunctionEnd

; Leaves the new version in use; or else the old one, with $Status set.
Function ChangePlaces
  ${If} ${FileExists} "$INSTDIR\program\*.*"
    !insertmacro Move program program.old
    ${IfThen} $Status <> 0 ${|} Return ${|}
  ${EndIf}
  !insertmacro Move program.new program
  ${If} $Status = 0
    !insertmacro RunStep "$INSTDIR\program" connect
    ${IfThen} $Status = 0 ${|} Return ${|}
    !insertmacro Move program program.new
  ${EndIf}
  Call RestoreOld
FunctionEnd

Function Register
  ReadRegStr $R9 HKCU "${APPS_KEY}" InstallLocation
  SetOutPath $DOCUMENTS ; where the shortcuts start; a program that starts inside our folder would hold it
  ClearErrors
  CreateDirectory "${MENU}"
  !insertmacro EachShortcut AddShortcut
  WriteRegStr HKCU "${APPS_KEY}" DisplayName xlcb
  WriteRegStr HKCU "${APPS_KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKCU "${APPS_KEY}" DisplayIcon "$INSTDIR\program\xlcb.ico"
  WriteRegStr HKCU "${APPS_KEY}" InstallLocation $INSTDIR
  WriteRegStr HKCU "${APPS_KEY}" UninstallString '"$INSTDIR\program\uninstall.exe"'
  WriteRegStr HKCU "${APPS_KEY}" QuietUninstallString '"$INSTDIR\program\uninstall.exe" /S _?=$INSTDIR\program'
  WriteRegDWORD HKCU "${APPS_KEY}" EstimatedSize ${KILOBYTES}
  WriteRegDWORD HKCU "${APPS_KEY}" NoModify 1
  WriteRegDWORD HKCU "${APPS_KEY}" NoRepair 1
  ${If} ${Errors}
    !insertmacro Fail ${UNFINISHED} "It could not be added to the Start menu or the list of apps."
  ${EndIf}
FunctionEnd

; The version that was in $R9, if that is another folder. One folder can be spelt in many ways, so a file tells.
Function RetireElsewhere
  GetTempFileName $0 "$INSTDIR\program"
  StrLen $1 $INSTDIR
  StrCpy $1 $0 "" $1
  StrCpy $R8 $0
  ${If} $R9 != ""
  ${AndIfNot} ${FileExists} "$R9$1"
    !insertmacro RemoveListed "$R9\program"
    RMDir $R9
  ${EndIf}
  Delete $R8
FunctionEnd

; NSIS counts only the unpacking, so its bar would stand still at the end for most of the time.
!macro KeepBarMoving on
  StrCpy $0 $mui.InstFilesPage.ProgressBar
  System::Call 'user32::GetWindowLongW(p r0, i -16) i .r1'
  IntOp $1 $1 ^ 8 ; PBS_MARQUEE, in GWL_STYLE
  System::Call 'user32::SetWindowLongW(p r0, i -16, i r1)'
  SendMessage $0 0x40A ${on} 0 ; PBM_SETMARQUEE
!macroend

Section
  !insertmacro Say "Installing xlcb ${VERSION} in $INSTDIR"
  Call CheckFolder
  Call StopIfFailed
  Push "$INSTDIR\program"
  Call AwaitClosing
  Call StopIfFailed
  ; What an interrupted run left
  Call RestoreOld
  Call StopIfFailed
  Call RetireOld
  Call StopIfFailed
  !insertmacro RemoveListed "$INSTDIR\program.new"

  !insertmacro Say "Unpacking..."
  SetOutPath "$INSTDIR\program.new"
  File "${PAYLOAD}\${MANIFEST}" ; first, so that whatever follows can be removed
  File /r /x "${MANIFEST}" "${PAYLOAD}\*"
  WriteUninstaller "$INSTDIR\program.new\uninstall.exe"
  FindFirst $0 $1 "$OUTDIR\share\xlcb\workbooks\*.xlsx"
  ${DoWhile} $1 != ""
    SetFileAttributes "$OUTDIR\share\xlcb\workbooks\$1" READONLY ; so that Excel saves a copy
    FindNext $0 $1
  ${Loop}
  FindClose $0
  SetOutPath $TEMP

  !insertmacro Say "Preparing xlcb for this computer. This takes a few minutes, and happens only now."
  !insertmacro KeepBarMoving 1
  !insertmacro RunStep "$INSTDIR\program.new" prepare
  !insertmacro KeepBarMoving 0
  Call StopIfFailed
  Push "$INSTDIR\program"
  Call AwaitClosing
  Call StopIfFailed
  !insertmacro Say "Adding xlcb to Excel..."
  Call ChangePlaces
  Call StopIfFailed

  Call Register
  Call RetireElsewhere
  Call RetireOld
  ${If} $Status <> 0
    !insertmacro Fail ${UNFINISHED} "xlcb is installed and works, but the setup could not finish. $Reason"
  ${EndIf}
  Call StopIfFailed
  !insertmacro Say "xlcb ${VERSION} is installed."
SectionEnd

Function .onInstFailed
  SetOutPath $TEMP
  !insertmacro RemoveListed "$INSTDIR\program.new"
  RMDir $INSTDIR
  ${If} $Status = 0 ; NSIS itself stopped, as it does when it cannot write a file
    !insertmacro Say "Stopped with exit code ${FAILED}: a file could not be unpacked. The disk may be full."
    SetErrorLevel ${FAILED}
  ${EndIf}
FunctionEnd

!define /redef UN "un."
!insertmacro Functions

; An uninstaller runs from a copy, and its caller gets no exit code. With _?= it runs in place, and so cannot delete
; itself. It then starts a copy with /SELF, which comes here.
Function un.RemoveUninstaller
  ${For} $0 1 40
    Delete "$INSTDIR\uninstall.exe"
    ${IfNotThen} ${FileExists} "$INSTDIR\uninstall.exe" ${|} ${Break} ${|}
    Sleep 250
  ${Next}
  RMDir $INSTDIR
  StrCpy $0 $INSTDIR -8
  RMDir $0
  Quit
FunctionEnd

Function un.onInit
  StrCpy $Status 0
  SetOutPath $TEMP
  ${un.WordFind} $CMDLINE " /SELF" "E*" $0
  ${IfNotThen} ${Errors} ${|} Call un.RemoveUninstaller ${|}
  StrCpy $0 $INSTDIR "" -8
  ${If} $0 != "\program"
    !insertmacro Fail ${UNSUITABLE} "$INSTDIR is not xlcb's program folder. Uninstall xlcb from the list of apps."
  ${EndIf}
  Call un.StopIfFailed
  Call un.RunAlone
FunctionEnd

Section Uninstall
  StrCpy $INSTDIR $INSTDIR -8 ; the folder that the user chose
  !insertmacro Say "Removing xlcb from $INSTDIR"
  Push "$INSTDIR\program"
  Call un.AwaitClosing
  Call un.StopIfFailed
  !insertmacro RunStep "$INSTDIR\program" disconnect
  ${IfThen} $Status = ${IN_USE} ${|} Call un.StopIfFailed ${|}
  ${If} $Status <> 0 ; a broken Python must not keep the rest from being removed
    !insertmacro Fail ${UNFINISHED} "xlcb is removed, but perhaps not its add-in. Delete xlcb.xlam from $APPDATA\Microsoft\Excel\XLSTART."
  ${EndIf}

  !insertmacro RemoveListed "$INSTDIR\program"
  !insertmacro RemoveListed "$INSTDIR\program.new"
  !insertmacro RemoveListed "$INSTDIR\program.old"
  ${If} ${FileExists} "$INSTDIR\program\${MANIFEST}"
    !insertmacro Fail ${UNFINISHED} "xlcb is removed, but for some files in $INSTDIR\program that were in use."
  ${EndIf}
  RMDir $INSTDIR
  !insertmacro EachShortcut RemoveShortcut
  RMDir "${MENU}"
  DeleteRegKey HKCU "${APPS_KEY}"
  ${If} $EXEDIR == "$INSTDIR\program"
    Exec '"$EXEPATH" /S /SELF'
  ${EndIf}
  Call un.StopIfFailed
  !insertmacro Say "xlcb is removed."
SectionEnd
