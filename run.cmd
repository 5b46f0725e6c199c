@echo off
rem run ARGS runs `rig ARGS`, run test runs the tests, run python runs the project's Python. See launcher.py.
rem Each Python is tried first, since Windows comes with a `python` that only points to its Store.
setlocal DisableDelayedExpansion
set "gilt_rig_trial=import sys; sys.exit(sys.version_info < (3, 7))"

set gilt_rig_python="%~dp0.venv\Scripts\python.exe"
if exist "%~dp0.venv\Scripts\pip.exe" %gilt_rig_python% -c "%gilt_rig_trial%" >nul 2>nul && goto found
if defined PYTHON set gilt_rig_python="%PYTHON:"=%"
if defined PYTHON %gilt_rig_python% -c "%gilt_rig_trial%" >nul 2>nul && goto found
set gilt_rig_python=python.exe
%gilt_rig_python% -c "%gilt_rig_trial%" >nul 2>nul && goto found
set gilt_rig_python=py.exe -3
%gilt_rig_python% -c "%gilt_rig_trial%" >nul 2>nul && goto found
echo gilt-rig needs Python 3.11 to 3.14. Install it, or name it: set PYTHON=C:\path\to\python.exe>&2
exit /b 1

:found
%gilt_rig_python% -I "%~dp0launcher.py" %*
exit /b %errorlevel%
