from cellsheet.scenarios._wrinkling import wrinkling
