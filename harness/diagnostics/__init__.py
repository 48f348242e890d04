"""The tables behind a study's figures. They summarize sets, and name no vessel."""
