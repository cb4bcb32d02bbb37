"""`labsys` on a PC whose wall clock is off by the seconds in the file that the first argument names."""

import sys
import time
from pathlib import Path

if __name__ == "__main__":
    offset, true_time = Path(sys.argv[1]), time.time
    time.time = lambda: true_time() + float(offset.read_text() or 0)

    from labsys.cli import main

    main(sys.argv[2:])
