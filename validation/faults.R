# The gold deposits of the murchison data, and the distance to its faults.
with(spatstat.data::murchison, list(gold = gold, faults = spatstat.geom::distmap(faults, dimyx = 256)))
