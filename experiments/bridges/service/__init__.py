"""A controller behind HTTP, for a building management system or for `flexloop run`."""
