"""Redraws every image of these pages, by running the code that the pages show: python docs/draw_images.py"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
TUTORIAL = "\n".join(re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text(encoding="utf-8"), re.S))
README_PICTURE = "allocate --cell-free --bits 0-8 --objective sum_rate --plot cell_free_bits.png"
RUNS = [
    ["-c", TUTORIAL],
    [str(DOCS / "examples" / "model_against_measurement.py")],
    ["-m", "fastba", "reproduce", "--out", "."],
    ["-m", "fastba", *README_PICTURE.split()],
]

pages = [DOCS.parent / "README.md", *DOCS.glob("*.md")]
names = {name for page in pages for name in re.findall(r"images/([\w.]+)\)", page.read_text(encoding="utf-8"))}
with tempfile.TemporaryDirectory() as folder:
    for arguments in RUNS:
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    for name in sorted(names):
        print(shutil.copyfile(Path(folder) / name, DOCS / "images" / name))
