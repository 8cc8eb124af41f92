# Observed and expected counts in the tiles of a tessellation, or the rows of a polygon layer.

by_zone <- function(object, zones, kind = NULL, level = 0.95, when = NULL) {
  zones <- as_layer(zones)
  is_layer <- is_polygon_layer(zones)
  refuse_idle(!is_layer && !spatstat.geom::is.tess(zones), "zones must be a tessellation, or an sf or terra layer of polygons")
  refuse_idle(!is.null(when) && is.null(time_mark(object)), "when needs events with dates. Fit with time and period")
  if (is_layer) zones <- sf::st_as_sf(zones)
  shapes <- if (is_layer) sf::st_sf(zone = row.names(zones), geometry = sf::st_geometry(zones)) else with_tiles(zones)
  reply <- ask_about(object, "by_zone",
    zones = shapes, kind = as_kind(object, kind), level = check_level(level), when = date_text(when)
  )
  table <- side_by_side(data.frame(reply$table), unlist(reply$types))
  table$kind <- as_kind(object, kind)
  if (is_layer) return(joined(zones, table))
  row.names(table) <- make.unique(as.character(spatstat.geom::tilenames(zones)))
  facts <- list(Formula = deparse1(formula(object)), Limits = limits_label(table$kind[1], level))
  note <- if (table$kind[1] == "cluster") "The ratio's limits allow for points heaped at one place, and for no other clustering."
  as_table(table, "vare_tiles", "Observed and expected counts by zone", facts, note, tess = zones)
}

# The worker would read a tessellation that is an image as a raster. Anything else stays as it is.
with_tiles <- function(region) {
  if (!spatstat.geom::is.tess(region) || region$type != "image") return(region)
  tiles <- lapply(spatstat.geom::tiles(region), spatstat.geom::as.polygonal)
  spatstat.geom::tess(tiles = tiles, window = spatstat.geom::Frame(region), check = FALSE)
}

# A zone keeps to one row, so each type gets its own columns, such as ratio_oak.
side_by_side <- function(table, types) {
  if (is.null(types)) return(table)
  parts <- lapply(seq_along(types), function(k) {
    stats::setNames(table[seq(k, nrow(table), length(types)), ], paste(names(table), types[k], sep = "_"))
  })
  data.frame(parts, row.names = NULL, check.names = FALSE)
}

joined <- function(layer, table) {
  # A GeoPackage takes no two names that differ only in case.
  taken <- names(layer)[tolower(names(layer)) %in% tolower(names(table))]
  refuse_idle(length(taken), sprintf(
    "zones has the column '%s', which the table would replace. Rename it, or give sf::st_geometry(zones)", taken[1]
  ))
  for (name in names(table)) layer[[name]] <- table[[name]]
  structure(layer, class = union("vare_layer", class(layer)))
}

# Blue below 1 and red above, in equal steps of the logarithm.
plot_ratios <- function(x, type, draw) {
  name <- paste(c("ratio", type), collapse = "_")
  types <- sub("^ratio_upper_", "", grep("^ratio_upper_", names(x), value = TRUE))
  refuse_idle(!name %in% names(x), if (length(types)) paste("give type = one of", toString(types)) else "this table has no types")
  ratio <- x[[name]]
  furthest <- max(log(1.5), abs(log(ratio[ratio > 0])), na.rm = TRUE)
  cuts <- signif(exp(furthest * c(-5, -3, -1, 1, 3, 5) / 7), 2)
  labels <- c(paste("<", cuts[1]), paste(cuts[-6], "-", cuts[-1]), paste(">", cuts[6]))
  colours <- grDevices::hcl.colors(7, "Blue-Red")
  class <- findInterval(ratio, cuts) + 1
  before <- graphics::par(mar = c(1, 1, 3, 7))
  on.exit(graphics::par(before))
  draw(colours[class], paste(c("Observed / expected", type), collapse = ": "))
  corner <- graphics::par("usr")
  graphics::legend(corner[2], mean(corner[3:4]), rev(labels), fill = rev(colours), yjust = 0.5, bty = "n", xpd = NA)
  invisible(x)
}

plot.vare_tiles <- function(x, ..., type = NULL) {
  plot_ratios(x, type, function(fills, main) {
    tiles <- spatstat.geom::tiles(with_tiles(attr(x, "tess")))
    frame <- spatstat.geom::Frame(attr(x, "tess"))
    drawn(graphics::plot, list(frame$xrange, frame$yrange, type = "n", asp = 1, axes = FALSE, xlab = "", ylab = "", main = main), ...)
    for (k in seq_along(tiles)) plot(spatstat.geom::as.polygonal(tiles[[k]]), col = fills[k], border = "grey40", add = TRUE)
  })
}

plot.vare_layer <- function(x, ..., type = NULL) {
  # Some of its columns alone, as in plot(x["observed"]), are sf's to draw.
  if (!any(startsWith(names(x), "ratio_upper"))) return(NextMethod())
  plot_ratios(x, type, function(fills, main) {
    drawn(function(...) plot(sf::st_geometry(x), ...), list(col = fills, border = "grey40", main = main), ...)
  })
}
