"""h5py, imported so that it works even if DOLFINx came first.

A DOLFINx wheel loads its own HDF5 library for all to see. h5py's wheel would bind to that in
place of the one it ships with, and fail with "Not a datatype".
"""

import os
import sys

if "dolfinx_solver" in sys.modules and sys.platform == "linux":
    _flags = sys.getdlopenflags()
    sys.setdlopenflags(_flags | os.RTLD_DEEPBIND)
    try:
        import h5py
    finally:
        sys.setdlopenflags(_flags)
else:
    import h5py

__all__ = ["h5py"]
