"""Where connections come in: the WebSocket server on asyncio or trio, its TLS, and ASGI.
Each ends in a `Link` for the node.
"""
