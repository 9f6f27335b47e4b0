"""Terrain files and land/sea masks, staged as the regular grids that the kernels read."""

from quietzone.formats.terrain.plan import StagedTerrain, TerrainPlan, plan_terrain

__all__ = ["StagedTerrain", "TerrainPlan", "plan_terrain"]
