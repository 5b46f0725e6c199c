@echo off
rem run ARGS runs `rig ARGS`, run test runs the tests, run python runs the project's Python. See launcher.py.
setlocal DisableDelayedExpansion
set "gilt_rig_python="
if exist "%~dp0.venv\Scripts\pip.exe" set gilt_rig_python="%~dp0.venv\Scripts\python.exe"
if defined gilt_rig_python call :try
if defined gilt_rig_python goto found
if defined PYTHON set gilt_rig_python="%PYTHON%"
if defined gilt_rig_python call :try
if defined gilt_rig_python goto found
set gilt_rig_python=python.exe
call :try
if defined gilt_rig_python goto found
set gilt_rig_python=py.exe
call :try
if defined gilt_rig_python goto found
>&2 echo gilt-rig needs Python 3.11 to 3.14. Install it, or name it: set PYTHON=C:\path\to\python.exe
exit /b 1

:found
%gilt_rig_python% -I "%~dp0launcher.py" %*
exit /b %errorlevel%

rem Windows comes with a `python` that only points to its Store.
:try
%gilt_rig_python% -c "import sys; sys.exit(sys.version_info < (3, 7))" >nul 2>nul
if not "%errorlevel%"=="0" set "gilt_rig_python="
exit /b 0
