"""What is imported only when something of an earlier release is opened.

It imports nothing else of ours. Earlier recipes are in `dynregion_agents.legacy`.
"""
