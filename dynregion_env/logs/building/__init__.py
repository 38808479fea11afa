"""From a log's days to a city: its restaurants, its fleet and its travel times."""
