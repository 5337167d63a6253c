from bvs_dashboard.live import show_live
from bvs_dashboard.navigation import require_frame

require_frame()
show_live()
