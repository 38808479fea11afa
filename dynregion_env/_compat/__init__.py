"""All that exists only for an earlier release: old names, old defaults, and fields that old records
lack.

It imports nothing else of ours, so every room may use it. Earlier recipes are in
`dynregion_agents.legacy`.
"""
