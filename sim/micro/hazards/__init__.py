"""The passes of a study of safety: measures of risk, and crashes."""
