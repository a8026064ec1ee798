;; Usage: get.scm URL
(use-modules (web client) (ice-9 receive))

(receive (response body) (http-get (cadr (command-line)))
  (display body))
