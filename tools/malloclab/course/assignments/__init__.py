"""The two assignments: their texts, the figures that are measured for them, and their marking."""
