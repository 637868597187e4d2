from cellsheet.scenarios._wrinkling import wrinkling
from cellsheet.scenarios._registry import get, names
