// Accounts between which writers move amounts. A whole commit has the same total, and every record whole.

export const ACCOUNTS = 6;
const START = 1000;

/** A record of an amount, whose length and every byte follow from it. Most are too long to sit in a page. */
function record(amount) {
  return `${amount};`.repeat(150 + (Math.abs(amount * 37) % 1500));
}

function amountIn(text) {
  const amount = Number.parseInt(text, 10);
  if (text !== record(amount)) throw new Error(`a record is wrong: ${text.slice(0, 40)}`);
  return amount;
}

/** A store, as texts by name. */
export function inStore(store) {
  const table = store.table('t');
  return { get: (name) => String(table.get(name)), set: (name, text) => table.put(name, text) };
}

/** A volume, as texts by name. */
export function inVolume({ fs }) {
  return {
    get: (name) => fs.readFileSync(`/${name}`, 'utf8'),
    set: (name, text) => fs.writeFileSync(`/${name}`, text),
  };
}

/** Gives every account its first amount. */
export function startLedger({ set }) {
  for (let account = 0; account < ACCOUNTS; account++) set(`account${account}`, record(START));
  set('serial', '0');
}

/** Moves an amount that `random` chooses, and returns the number of this transfer. */
export function transfer({ get, set }, random) {
  const amount = random.integer(1, 50);
  for (const change of [-amount, amount]) {
    const name = `account${random.integer(0, ACCOUNTS - 1)}`;
    set(name, record(amountIn(get(name)) + change));
  }
  const serial = Number(get('serial')) + 1;
  set('serial', `${serial}`);
  return serial;
}

/** Throws unless the total is right. Returns the number of the last transfer. */
export function audit({ get }) {
  let total = 0;
  for (let account = 0; account < ACCOUNTS; account++) total += amountIn(get(`account${account}`));
  if (total !== ACCOUNTS * START) throw new Error(`the total is ${total}`);
  return Number(get('serial'));
}
