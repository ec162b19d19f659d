# Traefik on 127.0.0.1:10000, in front of an upstream on 127.0.0.1:3000.
# Fill in a key with the `check` scope below, then run: traefik --configFile traefik.yaml
# One file serves as both the install and the routing configuration.
global:
  checkNewVersion: false
entryPoints:
  web:
    address: 127.0.0.1:10000
providers:
  file:
    filename: traefik.yaml

http:
  routers:
    upstream:
      rule: PathPrefix(`/`)
      middlewares: [teamgate-key, teamgate-auth, teamgate-no-key]
      service: upstream
  middlewares:
    teamgate-key:
      headers:
        customRequestHeaders: { X-Teamgate-Key: CHECK_KEY }
    teamgate-auth:
      forwardAuth:
        address: http://127.0.0.1:8080/forward-auth
        # With `true`, a client could supply the method and URI that Teamgate judges.
        trustForwardHeader: false
        authResponseHeaders: [X-Teamgate-User, X-Teamgate-Team, X-Teamgate-Roles]
    # Keeps the key from the upstream.
    teamgate-no-key:
      headers:
        customRequestHeaders: { X-Teamgate-Key: "" }
  services:
    upstream:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
