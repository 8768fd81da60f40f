"""The participant agent: keeps one custodian's shares and decides who gets them. Internal."""
