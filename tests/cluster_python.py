"""A Python for a test cluster: links to our packages, of which a test can take some away."""

import contextlib
import importlib.metadata
import os
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path


class ClusterPython:
    """Ray copies a virtual environment before it installs anything, so this one is nearly empty."""

    def __init__(self, folder):
        self._links, self._wheels, home = (
            folder / "site-packages",
            folder / "wheels",
            folder / "env",
        )
        self._links.mkdir()
        self._wheels.mkdir()
        for entry in Path(sysconfig.get_path("purelib")).iterdir():
            (self._links / entry.name).symlink_to(entry)
        venv.create(home, symlinks=True)
        [packages] = home.glob("lib/*/site-packages")
        (packages / "links.pth").write_text(f"import site; site.addsitedir({str(self._links)!r})\n")
        self.executable = home / "bin/python"
        path = [home / "bin", Path(sys.executable).parent, os.environ["PATH"]]
        self.environment = {
            "PATH": os.pathsep.join(map(str, path)),
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": str(self._wheels),
        }

    @contextlib.contextmanager
    def without(self, name, instead=None):
        """Leave a wheel for pip, and in the package's place nothing, or a version's empty shell."""
        package = importlib.metadata.distribution(name)
        files = [f for f in package.files if not {"..", "__pycache__"} & set(f.parts)]
        stem = name.replace("-", "_")
        with zipfile.ZipFile(self._wheels / f"{stem}-{package.version}-py3-none-any.whl", "w") as z:
            for file in files:
                z.write(file.locate(), file)
        links = {link: link.readlink() for link in {self._links / f.parts[0] for f in files}}
        for link in links:
            link.unlink()
        shell = self._links / f"{stem}-{instead}.egg-info"
        if instead:
            shell.write_text(f"Metadata-Version: 1.1\nName: {name}\nVersion: {instead}\n")
        try:
            yield
        finally:
            shell.unlink(missing_ok=True)
            for link, target in links.items():
                link.symlink_to(target)
