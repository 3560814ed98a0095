"""The mathematics on sparse arrays: problems, policies, regret and sampling."""
