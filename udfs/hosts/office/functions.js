// xlcb's custom functions. They gather their calls, and send them in batches to `xlcb serve`.
// FUNCTIONS, which gives each function's arguments and whether they are optional, is put before this text.

const BATCH_CALLS = 250, BATCHES_AT_ONCE = 2, BATCH_CHARACTERS = 1500000; // at most three bytes each
const READ_MILLISECONDS = 20000, FIRST_DATE = 10000;
// A custom function may be given #REF!, #NAME? and the newer errors, but may return only these.
const RETURNED_ERRORS = ["#VALUE!", "#NUM!", "#N/A", "#DIV/0!", "#NULL!"];
const SERVER_DOWN = "xlcb's server does not answer. Start it in a terminal with: xlcb serve. Then press Ctrl+Alt+F9.";

const waiting = []; // calls that are not yet sent
const failures = new Map(); // by cell
let running = 0, isScheduled = false;
let sendsBlanks = false; // whether this Excel was seen to send a range's blank cells as null
let uses1904Dates = null; // a promise, once it is asked for

const isBlank = cell => cell === null || cell === "";
const someCell = (rows, test) => rows !== null && rows.some(row => row.some(test));
const refusal = (reason, error = "#VALUE!") => [[{ error, reason }]];

// An argument as rows of JSON values, with errors as their text. Blank rows at its end are left off.
function plain(value) {
  if (value === null || value === undefined) return null;
  const cell = c => c === null || typeof c !== "object" ? c : c.code ?? c.basicValue ?? "#VALUE!";
  const rows = Array.isArray(value) ? value : [[value]];
  let end = rows.length;
  while (end > 1 && rows[end - 1].every(isBlank)) end--;
  return rows.slice(0, end).map(row => row.map(cell));
}

function locate(address) {
  const mark = address.lastIndexOf("!");
  const sheet = address.slice(0, mark).replace(/^'(.*)'$/, "$1").replaceAll("''", "'").replace(/^\[.*\]/, "");
  return { sheet, cells: address.slice(mark + 1).replaceAll("$", "") };
}

function cellKey(address, down = 0, across = 0) {
  const { sheet, cells } = locate(address || "!");
  const [, letters, row] = /^([A-Z]*)([0-9]*)/i.exec(cells);
  const column = [...letters.toUpperCase()].reduce((sum, letter) => 26 * sum + letter.charCodeAt(0) - 64, 0);
  return `${sheet.toLowerCase()}!${(Number(row) || 1) + down},${(column || 1) + across}`;
}

function fromWorkbook(read) {
  const late = new Promise((_, reject) => setTimeout(reject, READ_MILLISECONDS, new Error("no answer")));
  return Promise.race([Excel.run({ delayForCellEdit: true }, read), late]);
}

// What each range's cells hold, by address. A range that cannot be read is left out.
async function readTypes(addresses) {
  try {
    return await fromWorkbook(async context => {
      const ranges = addresses.map(locate).map(({ sheet, cells }) =>
        context.workbook.worksheets.getItem(sheet).getRange(cells).load("valueTypes"));
      await context.sync();
      return ranges.map((range, k) => [addresses[k], range.valueTypes]);
    });
  } catch {
    return addresses.length > 1 ? (await Promise.all(addresses.map(address => readTypes([address])))).flat() : [];
  }
}

// Some builds of Excel send 0 for a blank cell, so cells with a 0 among them are read again from the workbook.
async function restoreBlanks(calls) {
  const doubtful = [];
  for (const call of calls) {
    call.values.forEach((rows, k) => {
      if (!call.addresses[k] || !someCell(rows, cell => cell === 0)) return;
      const isRange = call.addresses[k].includes(":");
      // An optional argument of 0 takes its default, as a blank one does.
      if (isRange ? !sendsBlanks : !FUNCTIONS[call.name][k]?.optional) doubtful.push([call, k]);
    });
  }
  if (!doubtful.length) return;
  const kinds = new Map(await readTypes([...new Set(doubtful.map(([call, k]) => call.addresses[k]))]));
  for (const [call, k] of doubtful) {
    const types = kinds.get(call.addresses[k]), rows = call.values[k];
    if (types?.length >= rows.length && types[0].length === rows[0].length) {
      call.values[k] = plain(rows.map((row, i) => row.map((cell, j) => types[i][j] === "Empty" ? null : cell)));
    } else {
      call.refusal = refusal(
        `${FUNCTIONS[call.name][k].name} holds a 0 that may be a blank cell, and ${call.addresses[k]} could not be ` +
        "read to tell; give a range of this workbook that has an end, or type the 0 as text.",
      );
    }
  }
}

// Dates come as serial numbers, and nothing says from which year they count.
function askDateSystem() {
  const asked = fromWorkbook(async context => {
    const day = context.workbook.functions.date(2000, 1, 1).load("value");
    await context.sync();
    return day.value === 35064;
  });
  return uses1904Dates ??= asked.catch(() => (uses1904Dates = null, false));
}

function settle(call, rows) {
  rows.forEach((row, i) => row.forEach((cell, j) => {
    if (!cell?.error) return;
    // An error passed on from a call nested in the same cell keeps that call's reason.
    const key = cellKey(call.address, i, j);
    const isNested = call.values.some((rows, k) => !call.addresses[k] && rows?.[0][0] === cell.error);
    if (!RETURNED_ERRORS.includes(cell.error)) cell.error = "#VALUE!";
    if (!(cell.passed && isNested && failures.get(key)?.error === cell.error)) failures.set(key, cell);
  }));
  const error = cell => new CustomFunctions.Error(cell.error, cell.reason);
  if (rows.length === 1 && rows[0].length === 1 && rows[0][0]?.error) call.reject(error(rows[0][0]));
  else call.resolve(rows.map(row => row.map(cell => cell?.error ? error(cell) : cell)));
}

async function post(calls, is1904) {
  const request = new AbortController();
  const live = new Set(calls);
  for (const call of calls) call.onCancel = () => live.delete(call) && !live.size && request.abort();
  try {
    const response = await fetch("/calls", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ uses1904Dates: is1904, calls: calls.map(call => [call.name, call.values]) }),
      signal: request.signal,
    });
    if (response.ok) return await response.json();
    const reason = await response.text();
    return calls.map(() => refusal(reason));
  } catch {
    return calls.map(() => refusal(SERVER_DOWN, "#N/A"));
  }
}

async function answer(batch) {
  await restoreBlanks(batch);
  const hasDates = batch.some(call => call.values.some(rows => someCell(rows, cell => cell >= FIRST_DATE)));
  const is1904 = hasDates && await (uses1904Dates ?? askDateSystem());
  const calls = batch.filter(call => !call.isCancelled && !call.refusal);
  const results = calls.length ? await post(calls, is1904) : [];
  calls.forEach((call, k) => call.isCancelled || settle(call, results[k]));
  for (const call of batch) if (call.refusal && !call.isCancelled) settle(call, call.refusal);
}

function send() {
  isScheduled = false;
  while (waiting.length && running < BATCHES_AT_ONCE) {
    let count = 0, size = 0;
    while (count < Math.min(waiting.length, BATCH_CALLS)) {
      size += JSON.stringify(waiting[count].values).length;
      if (count && size > BATCH_CHARACTERS) break;
      count++;
    }
    const batch = waiting.splice(0, count).filter(call => !call.isCancelled);
    running++;
    answer(batch)
      .catch(fault => batch.forEach(call => settle(call, refusal(`xlcb's add-in met a fault of its own (${fault}).`))))
      .finally(() => { running--; send(); });
  }
}

function enqueue(name, values, invocation) {
  return new Promise((resolve, reject) => {
    const addresses = invocation.parameterAddresses ?? [];
    const call = { name, values: values.map(plain), address: invocation.address, addresses, resolve, reject };
    sendsBlanks ||= values.some((rows, k) => addresses[k] && rows?.length > 1 && someCell(rows, cell => cell === null));
    invocation.onCanceled = () => { call.isCancelled = true; call.onCancel?.(); };
    waiting.push(call);
    if (!isScheduled) setTimeout(send);
    isScheduled = true;
  });
}

function why(values, invocation) {
  const shown = plain(values[0])?.[0][0];
  const failure = failures.get(cellKey(invocation.parameterAddresses?.[0] || invocation.address));
  if (failure && failure.error === shown) return [[failure.reason]];
  if (typeof shown !== "string" || !shown.startsWith("#")) return [[""]];
  return enqueue("XLCB_WHY", [[[shown]]], invocation);
}

for (const name of Object.keys(FUNCTIONS)) {
  CustomFunctions.associate(name, (...values) => {
    const invocation = values.pop();
    return name === "XLCB_WHY" ? why(values, invocation) : enqueue(name, values, invocation);
  });
}
Office.onReady();
