"""Laws on SI arrays, which know no mesh and no case."""
