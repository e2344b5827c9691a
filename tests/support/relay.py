"""A TCP relay on loopback whose connections can be reset."""

import contextlib
import socket
import struct
import threading


class Relay(contextlib.AbstractContextManager):
    def __init__(self, port, target_port):
        self._listener, self._target = socket.create_server(("127.0.0.1", port)), ("127.0.0.1", target_port)
        self._clients = []
        threading.Thread(target=self._accept, daemon=True).start()

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.reset()

    def reset(self):
        """Returns the number of connections."""
        clients, self._clients = self._clients, []
        for client in clients:
            with contextlib.suppress(OSError):
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                client.shutdown(socket.SHUT_RD)  # wakes its reader, which closes it
        return len(clients)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        with client, contextlib.suppress(OSError), socket.create_connection(self._target) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(client)
            (back := threading.Thread(target=_copy, args=[server, client], daemon=True)).start()
            _copy(client, server)
            server.shutdown(socket.SHUT_RDWR)
            back.join()


def _copy(source, target):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            target.sendall(data)
    with contextlib.suppress(OSError):
        target.shutdown(socket.SHUT_RD)
