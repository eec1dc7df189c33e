package io.pgbraid.proxy.config;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;

/** Reads a small text file as any editor may have saved it: UTF-8 or UTF-16, with or without a byte-order mark. */
final class ConfigText {
    private static final int LARGEST_FILE = 16 << 20;

    private ConfigText() {}

    static String read(Path file) {
        try (InputStream input = Files.newInputStream(file)) {
            byte[] bytes = input.readNBytes(LARGEST_FILE + 1);
            if (bytes.length > LARGEST_FILE) {
                throw new ConfigException(file + " is larger than 16MB");
            }
            String text =
                    charsetOf(bytes).newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
            if (text.indexOf('\0') >= 0) {
                throw new CharacterCodingException();
            }
            return text.startsWith("\uFEFF") ? text.substring(1) : text;
        } catch (CharacterCodingException failure) {
            throw new ConfigException(file + " is neither UTF-8 nor UTF-16 text; save it as UTF-8");
        } catch (NoSuchFileException failure) {
            throw new ConfigException(file + " does not exist");
        } catch (AccessDeniedException failure) {
            throw new ConfigException("cannot read " + file + ": permission denied");
        } catch (IOException failure) {
            throw new ConfigException("cannot read " + file + ": " + failure.getMessage());
        }
    }

    /** Without a mark, UTF-16 shows in the zero byte of its first character, which is ASCII here. */
    private static Charset charsetOf(byte[] bytes) {
        if (bytes.length < 2) {
            return UTF_8;
        }
        if (bytes[0] == (byte) 0xFE && bytes[1] == (byte) 0xFF || bytes[0] == 0) {
            return StandardCharsets.UTF_16BE;
        }
        if (bytes[0] == (byte) 0xFF && bytes[1] == (byte) 0xFE || bytes[1] == 0) {
            return StandardCharsets.UTF_16LE;
        }
        return UTF_8;
    }
}
