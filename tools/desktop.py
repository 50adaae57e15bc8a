"""Runs a script inside the real QGIS desktop, headless, with the plugin installed from its zip.

    python3 tools/desktop.py SCRIPT [ARGUMENT…]

The script's `main(arguments)` is called once QGIS is up. What it returns is the exit status.
PARCELKRIG_LOOK may hold any of the words dark, german and double (for twice the scale).
"""

from __future__ import annotations

import os
import runpy
import signal
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TIME_LIMIT = 1400  # seconds
# No news, no update checks, no questions, and a window that fills a small laptop's screen.
SETTINGS = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
NewsFeed\\httpfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
news-feed\\disabled=true
plugin_installer\\checkOnStart=false
[plugin-manager]
automatically-check-for-updates=false
[qgis]
checkVersion=false
askToSaveProjectChanges=false
"""
LOOKS = {
    "dark": "[UI]\nUITheme=Night Mapping\n",
    "german": "[locale]\noverrideFlag=true\nuserLocale=de\nglobalLocale=de_DE\n",
    "double": "",
}


def launch(script: Path, arguments: list[str], folder: Path) -> int:
    from tools.build_zip import build

    settings = folder / "profiles" / "default" / "QGIS" / "QGIS3.ini"
    settings.parent.mkdir(parents=True)
    look = os.environ.get("PARCELKRIG_LOOK", "").split()
    settings.write_text(SETTINGS + "".join(LOOKS[each] for each in look))
    scale = 2 if "double" in look else 1
    # QGIS embeds the system's Python, so it is told where this one's packages are.
    paths = [str(ROOT), *(each for each in sys.path if "site-packages" in each)]
    start = folder / "start.py"
    start.write_text(
        f"import sys\nsys.path += {paths!r}\n"
        f"import runpy\nrunpy.run_path({__file__!r})['inside']"
        f"({str(build(folder))!r}, {str(script)!r}, {arguments!r})\n"
    )
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "QT_"))
    }
    environment.update(PATH="/usr/bin:/bin", LC_ALL="C.UTF-8")
    environment.update({"QT_SCALE_FACTOR": str(scale)} if scale > 1 else {})
    environment.update(XDG_RUNTIME_DIR=str(folder), TMPDIR=str(folder))  # QGIS gets no time to tidy
    display = str(100 + os.getpid() % 500)  # another desktop may be running in another root
    command = ["xvfb-run", "-a", "-n", display, "-s", f"-screen 0 {1366 * scale}x{768 * scale}x24"]
    command += ["qgis", "--nologo", "--noversioncheck"]
    command += ["--profiles-path", str(folder), "--code", str(start)]
    with subprocess.Popen(command, env=environment, start_new_session=True) as desktop:
        try:
            return desktop.wait(TIME_LIMIT)
        finally:
            if desktop.poll() is None:
                os.killpg(desktop.pid, signal.SIGKILL)


def inside(archive: str, script: str, arguments: list[str]) -> None:
    from qgis.PyQt.QtCore import QTimer

    def run() -> None:
        import faulthandler

        import pyplugin_installer
        from qgis.utils import iface

        status = 1
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        sys.excepthook = sys.__excepthook__  # QGIS's own would open a window and wait
        faulthandler.enable()
        try:
            iface.mainWindow().setGeometry(0, 0, 1366, 768)
            pyplugin_installer.instance().installFromZipFile(archive)
            iface.messageBar().clearWidgets()
            status = int(runpy.run_path(script)["main"](arguments) or 0)
        except BaseException:
            traceback.print_exc()
        finally:
            print(end="", flush=True)
            os._exit(status)

    QTimer.singleShot(200, run)


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that the desktop is stopped too
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(launch(Path(sys.argv[1]).resolve(), sys.argv[2:], Path(scratch)))
