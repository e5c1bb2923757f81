/** The `code` of what `call` throws; without one, the error's name; or 'no error'. */
export function failureOf(call) {
  try {
    call();
  } catch (error) {
    return error instanceof TypeError || error instanceof RangeError ? error.name : (error.code ?? error.name);
  }
  return 'no error';
}
