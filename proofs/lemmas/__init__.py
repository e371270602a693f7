"""The paper's chain of reasoning, a named check per step."""
