"""Python runs this file first in every process that the tests start.

Most of those processes spend their life importing libraries. With the default settings, a third of
that time goes to the garbage collector. The `quietzone` command makes the same two settings itself.
"""

import atexit
import gc

gc.set_threshold(20_000)
atexit.register(gc.freeze)
