"""From sets to an abundance index and a catch series. Nothing here touches a file."""
