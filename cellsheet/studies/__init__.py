from cellsheet.studies._sweep import sweep
from cellsheet.studies._wrinkles import wrinkles
