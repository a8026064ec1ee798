# shellcheck shell=bash
# Commands and options are read from --help, so that they cannot fall out of step with it.

_pinstore() {
	local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
	local commands command='' choices i
	commands=$("$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')
	for ((i = 1; i < COMP_CWORD; i++)); do
		# What follows belongs to the program that run starts.
		[[ ${COMP_WORDS[i]} != -- ]] || return 0
		if [[ -z $command ]] && grep -qxFe "${COMP_WORDS[i]}" <<<"$commands"; then
			command=${COMP_WORDS[i]}
		fi
	done

	if [[ $previous == --except ]]; then
		mapfile -t COMPREPLY < <(compgen -c -- "$word")
		return 0
	elif [[ $previous == --operator ]]; then
		choices=$("$1" operators 2>/dev/null | cut -d ' ' -f 1)
	elif [[ $previous == --with ]]; then
		choices='java firefox'
	elif [[ $previous == --source ]]; then
		choices='admin preload noted app'
	elif [[ $previous == --starttls ]]; then
		choices='smtp imap pop3 ftp ldap mysql postgres xmpp xmpp-server none'
	elif [[ $previous == --format && ($command == status || $command == verify) ]]; then
		choices='text json prometheus'
	elif [[ $previous == --format ]]; then
		choices='jsonl jsonl-1 jsonl-2 wget2'
	elif [[ $word == -* ]]; then
		choices=$("$1" ${command:+"$command"} --help | sed '/^Examples*:/,$d' | grep -oe '--[a-z][a-z0-9-]*' | sort -u)
	elif [[ -z $command && $previous != --socket ]]; then
		choices=$commands
	else
		return 0
	fi
	mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o bashdefault -o default -F _pinstore pinstore
