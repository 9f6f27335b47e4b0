"""Publishing a night in files that any tool opens.

A layer is made again only if a study behind it changed, and written again only if the file differs.
Workers do nearly all the work: they read the areas, compress blocks of GeoTIFFs, trace the zones,
add up the table of areas and draw the report. They see only the store, so their inputs and results
pass through its folder `batches/`. The client joins the parts, and writes to the publication.

A night that was replaced while it was suspended changes nothing when it continues. On S3, an
upload or a deletion that it had begun can still arrive. The upload adds a file that no night names,
and the next night repairs the deletion.
"""
