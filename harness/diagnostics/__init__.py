"""The tables behind a study's figures. Those that are saved name no set and no vessel."""
