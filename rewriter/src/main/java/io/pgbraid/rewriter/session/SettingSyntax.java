package io.pgbraid.rewriter.session;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.Booleans;
import io.pgbraid.metadata.value.TransactionModes;
import java.util.List;
import java.util.Locale;

/** The grammar of SET, RESET and SHOW, and of transaction modes. */
final class SettingSyntax {
    private static final List<String> LEVELS =
            List.of("serializable", "repeatable read", "read committed", "read uncommitted");

    private SettingSyntax() {}

    static SessionCommand set(Words words) {
        if (words.take("constraints")) {
            words.takeRest();
            return new SessionCommand.SetForTransaction(false);
        }
        boolean local = !words.sees("local", ".") && words.take("local");
        boolean sessionIsScope = !words.sees("session", "authorization")
                && !words.sees("session", "characteristics")
                && !words.sees("session", ".");
        if (!local && sessionIsScope) {
            words.take("session");
        }
        if (words.take("session", "characteristics", "as", "transaction")) {
            return new SessionCommand.SetDefaultModes(someModes(words));
        }
        if (words.take("transaction", "snapshot")) {
            words.takeRest();
            return new SessionCommand.SetForTransaction(true);
        }
        if (!words.sees("transaction", ".") && words.take("transaction")) {
            return new SessionCommand.SetTransaction(someModes(words));
        }
        return assignment(words, local);
    }

    private static SessionCommand assignment(Words words, boolean local) {
        String assignment = words.peekRest();
        String name = name(words);
        if (words.take("from", "current")) {
            return new SessionCommand.Unsupported(
                    PgException.refusal("SET ... FROM CURRENT is not supported", "Give the value itself."));
        }
        boolean spelledOut = !words.takeAny("to", "=");
        if (spelledOut && name.equals("schema")) {
            name = "search_path";
        } else if (spelledOut && name.equals("names")) {
            name = "client_encoding";
        }
        boolean toDefault = (words.remaining() == 1
                        && (words.take("default") || (spelledOut && name.equals("timezone") && words.take("local"))))
                || (words.remaining() == 0 && spelledOut && name.equals("client_encoding"));
        String value = toDefault ? null : words.takeValue();
        return value == null
                ? new SessionCommand.Set(name, null, assignment, local, "SET")
                : modeOrSetting(name, value, assignment, local);
    }

    private static SessionCommand modeOrSetting(String name, String value, String assignment, boolean local) {
        String lower = value.toLowerCase(Locale.ROOT);
        if (name.equals("transaction_isolation") && LEVELS.contains(lower)) {
            return new SessionCommand.SetTransaction(new TransactionModes(lower, null, null));
        }
        Boolean flag = Booleans.parse(value).orElse(null);
        if (name.equals("transaction_read_only") && flag != null) {
            return new SessionCommand.SetTransaction(new TransactionModes(null, flag, null));
        }
        if (name.equals("transaction_deferrable") && flag != null) {
            return new SessionCommand.SetTransaction(new TransactionModes(null, null, flag));
        }
        return new SessionCommand.Set(name, value, assignment, local, "SET");
    }

    static SessionCommand reset(Words words) {
        if (words.take("all")) {
            return new SessionCommand.ResetAll();
        }
        String name = name(words);
        return new SessionCommand.Set(name, null, Quoting.name(name) + " TO DEFAULT", false, "RESET");
    }

    static String name(Words words) {
        if (words.take("time", "zone")) {
            return "timezone";
        }
        if (words.take("session", "authorization")) {
            return "session_authorization";
        }
        if (words.take("transaction", "isolation", "level")) {
            return "transaction_isolation";
        }
        return words.take("xml", "option") ? "xmloption" : words.settingName();
    }

    private static TransactionModes someModes(Words words) {
        return mode(words).overriddenBy(words.take(",") ? someModes(words) : modes(words));
    }

    static TransactionModes modes(Words words) {
        return words.remaining() == 0 ? TransactionModes.NONE : someModes(words);
    }

    private static TransactionModes mode(Words words) {
        if (words.take("isolation", "level")) {
            for (String level : LEVELS) {
                if (words.take(level.split(" "))) {
                    return new TransactionModes(level, null, null);
                }
            }
            throw new Words.Mismatch();
        }
        if (words.take("read")) {
            boolean only = words.take("only");
            if (!only) {
                words.expect("write");
            }
            return new TransactionModes(null, only, null);
        }
        boolean deferrable = !words.take("not");
        words.expect("deferrable");
        return new TransactionModes(null, null, deferrable);
    }
}
