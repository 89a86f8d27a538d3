"""The aggregate models of a guideway judged against its discrete vehicles."""
