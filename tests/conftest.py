from hypothesis import settings

settings.register_profile("greyshare", derandomize=True, database=None, deadline=None)
settings.load_profile("greyshare")
