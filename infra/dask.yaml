# Dask's settings for Quietzone's workers. Name this file in DASK_CONFIG, or put it in /etc/dask.
distributed:
  nanny:
    pre-spawn-environ:
      # Dask has malloc hand memory back at once; each tile would then fault it all in again.
      MALLOC_TRIM_THRESHOLD_: 268435456
      MALLOC_MMAP_THRESHOLD_: 33554432
  worker:
    profile:
      enabled: false
