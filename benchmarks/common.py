"""What the benchmarks share."""

import os
from pathlib import Path

ROOT = Path(__file__).parent.parent
RECORDINGS = Path(os.environ.get("CRC_STREAM_RECORDINGS", ROOT.parent / "shared" / "recordings"))
