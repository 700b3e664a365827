// Plays the native side of Excel for Mac, under Microsoft's own office.js. Its messages are those that office.js sends.
(() => {
  const SETS = { excelapi: "1.17", customfunctions: "1.9", customfunctionsruntime: "1.4", sharedruntime: "1.1" };
  const INVOKE = 1000, CANCEL = 1001, CANCELABLE_WITH_ERRORS = 5, FUNCTION_EVENTS = 33, RICH_API = 93;
  const results = new Map();
  let events, nextId = 0, onReady;
  const emit = entries => OSF.ScriptMessaging.agaveHostEventCallback(events, [entries, FUNCTION_EVENTS]);

  window.excel = {
    ready: new Promise(resolve => onReady = resolve),
    valueTypes: {}, // of the ranges that can be read, by "Sheet!A1:B2"
    firstOf2000: 36526,
    reads: [],
    // Each call is a name, arguments, the cell's address and the arguments' addresses.
    start(calls) {
      const ids = calls.map(() => nextId++), done = ids.map(id => new Promise(resolve => results.set(id, resolve)));
      const message = ([name, values, address, addresses], k) =>
        JSON.stringify([ids[k], name, values, address, CANCELABLE_WITH_ERRORS, addresses]);
      emit(calls.map((call, k) => [1, INVOKE, "", message(call, k)]));
      return { ids, done };
    },
    cancel: ids => emit(ids.map(id => [1, CANCEL, "", JSON.stringify({ invocationId: id })])),
  };

  function query(path, paths) {
    if (path.Name === "Date") return { Value: excel.firstOf2000 };
    if (path.Name !== "GetRange") return {};
    const address = `${paths[path.ParentObjectPathId].ArgumentInfo.Arguments[0]}!${path.ArgumentInfo.Arguments[0]}`;
    excel.reads.push(address);
    return { ValueTypes: excel.valueTypes[address] };
  }

  function perform({ Actions, ObjectPaths }) {
    const answers = [];
    for (const action of Actions) {
      const answer = value => answers.push({ ActionId: action.Id, Value: value });
      if (action.Name === "_SetOsfControlContainerReadyForCustomFunctions") setTimeout(onReady, 20);
      if (action.Name === "_GetEnabledFeatures") answer([]);
      if (action.QueryInfo) answer(query(ObjectPaths[action.ObjectPathId], ObjectPaths));
      if (action.Name === "SetInvocationArrayResults") {
        for (const [id, ...result] of action.ArgumentInfo.Arguments[0]) results.get(id)(result);
      }
    }
    return answers;
  }

  function receive(text) {
    const message = JSON.parse(text);
    const reply = value => setTimeout(() => OSF.ScriptMessaging.agaveHostCallback(message.callbackId, value));
    if (message.methodId === 5) {
      const facts = { 0: [[], []], 1: "id", 2: 1, 3: 16, 4: 0, 7: 0, 8: "en-US", 9: "en-US", 11: "", 12: 2, 13: 0 };
      return reply(Object.assign([], facts, { 20: JSON.stringify(SETS), 22: "16.100", 23: 1 }));
    }
    if (message.methodId === 2) {
      if (message.params.id === FUNCTION_EVENTS) events = message.callbackId;
      return reply([0]);
    }
    if (message.params.id !== RICH_API) return reply([[0]]);
    const request = JSON.parse(message.params.apiArgs.flat(1)[4]);
    reply([[0, [200, [], JSON.stringify({ Results: perform(request) })]]]);
  }

  window.webkit = { messageHandlers: { Agave: { postMessage: receive } } };
})();
