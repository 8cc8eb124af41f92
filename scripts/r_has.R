# Succeeds if the named packages are installed. "lgcp" stands for what rLGCP needs.
wanted <- commandArgs(trailingOnly = TRUE)
if ("lgcp" %in% wanted) wanted <- if (packageVersion("spatstat.random") < "3.2-0") "RandomFields"
quit(status = !all(nzchar(vapply(wanted, function(name) system.file(package = name), ""))))
