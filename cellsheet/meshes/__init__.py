from cellsheet.meshes._sheets import *
