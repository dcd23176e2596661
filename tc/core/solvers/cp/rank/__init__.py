"""The search for a rank, and its moves: new components, split components and annealing."""
