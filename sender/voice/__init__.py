"""Sound to messages: silence is left out, and the rest is coded as well as the link allows."""

from sender.voice.encoder import VoiceEncoder, voice_kbps

__all__ = ["VoiceEncoder", "voice_kbps"]
