// Node's ocpp-rpc as a backend: strict mode, and an empty handler.
const { RPCServer } = require("ocpp-rpc");

const server = new RPCServer({ protocols: ["ocpp2.0.1"], strictMode: true, pingIntervalMs: 3600e3 });
server.on("client", (client) => {
  client.handle("BootNotification", () => ({
    currentTime: "2030-01-02T00:00:00Z",
    interval: 300,
    status: "Accepted",
  }));
  client.handle("TransactionEvent", () => ({}));
});
server.listen(0, "127.0.0.1").then((http) => console.error(`ws://127.0.0.1:${http.address().port}/`));
