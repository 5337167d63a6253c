from bvs_dashboard.manual import show_manual
from bvs_dashboard.navigation import require_frame

require_frame()
show_manual()
