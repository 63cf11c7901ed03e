/** @type {(options: object) => void} */
const showViewer = Reflect.get(window, "SwaggerUIBundle");

// With no validator, the viewer asks nothing of any other host.
showViewer({ url: "openapi.json", dom_id: "#viewer", validatorUrl: null, deepLinking: true });
