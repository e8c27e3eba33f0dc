"""Reading users' data, and the formats that coarsefit stores."""
