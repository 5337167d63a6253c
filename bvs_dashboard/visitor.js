// The browser's half of sharing.py.
function remember(name, secret) {
  const kept = document.cookie.match(new RegExp(`(?:^|; )${name}=([0-9a-f]{64})(?:;|$)`))?.[1];
  const days = 180;
  const secure = location.protocol === "https:" ? "; Secure" : "";
  document.cookie = `${name}=${kept ?? secret}; Path=/; Max-Age=${days * 86400}; SameSite=Lax${secure}`;
  // Another new tab got there first, so join it. Only once, since a proxy may be dropping the cookie.
  if (kept && kept !== secret && !sessionStorage.getItem(name)) {
    sessionStorage.setItem(name, "reloaded");
    location.reload();
  }
}
