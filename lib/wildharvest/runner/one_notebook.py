"""Runs the notebook that is its argument, with the options on its standard input, as JSON.

A notebook that is run by hand has its earlier ones rebuilt in this way.
"""

import json
import sys
from pathlib import Path

from wildharvest.errors import WildharvestError
from wildharvest.report.executed import EXECUTED
from wildharvest.report.notebooks import read_notebook
from wildharvest.runner.kernel import execute

if __name__ == "__main__":
    options = json.load(sys.stdin)
    try:
        execute(read_notebook(Path(sys.argv[1])), Path(options["run"]["folder"], EXECUTED), options)
    except WildharvestError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
