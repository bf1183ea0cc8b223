// The response to a request. An error has the console's messages as its `faults`.
export async function request(url, options) {
  const fail = (...faults) => Object.assign(new Error(faults.join(" ")), { faults });
  const response = await fetch(url, options).catch(() => {
    throw fail(`The console does not answer${options ? ", or a file has changed since it was chosen" : ""}.`);
  });
  if (response.ok) return response;
  const { faults } = await response.json().catch(() => ({ faults: [`${response.status} ${response.statusText}`] }));
  throw fail(...faults);
}
