# Prints the pyvare extra whose rpy2 starts on this R, if spatstat is there.
if (nzchar(system.file(package = "spatstat.model"))) cat(if (getRversion() >= "4.5") "r" else "r-legacy")
