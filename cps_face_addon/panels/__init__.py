"""The sidebar tab. Drawing only."""
