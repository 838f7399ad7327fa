# Kang and Schafer's design with an effect.
name: kang_schafer
effect: 20
