"""Thin files inside CloudCompare, without its window:

CloudCompare -SILENT -O -GLOBAL_SHIFT AUTO scan.ply -PYTHON_SCRIPT cloudcompare_batch.py thinned
"""

import sys
from pathlib import Path

import pycc

import cloudsift_cc

folder = Path(sys.argv[1])
folder.mkdir(exist_ok=True)
saving = pycc.FileIOFilter.SaveParameters()
saving.alwaysDisplaySaveDialog = False

for number, loaded in enumerate(pycc.GetCmdLineInstance().clouds(), 1):
    cloudsift_cc.score(loaded.pc, "relief")
    thinned = cloudsift_cc.thin(loaded.pc, "progressive", keep="10%")
    pycc.FileIOFilter.SaveToFile(thinned, str(folder / f"cloud-{number}.bin"), saving)
